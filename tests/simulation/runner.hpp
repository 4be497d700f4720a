#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <string>
#include <vector>

#include <sys/types.h>

#include "tests/simulation/seed.hpp"

namespace fieldferry::sim {

struct Report {
    std::uint64_t seed = 0;
    std::uint64_t hash = 0;
    std::vector<std::pair<std::string, std::string>> failures; ///< the kind, and the message
    std::map<std::string, std::uint64_t> coverage;
};

/// Runs each seed in a child process, with a temporary folder of its own.
class Runner {
public:
    /// `without` names activities to leave out.
    explicit Runner(std::set<std::string> without);
    ~Runner();
    Runner(const Runner&) = delete;
    Runner& operator=(const Runner&) = delete;

    void start(std::uint64_t seed, Detail detail);
    [[nodiscard]] std::size_t running() const { return children_.size(); }
    /// Waits for the next seed to end.
    Report finish();

    Report run(std::uint64_t seed, Detail detail) {
        start(seed, detail);
        return finish();
    }

private:
    std::set<std::string> without_;
    std::filesystem::path folder_;
    std::map<pid_t, std::uint64_t> children_;
};

} // namespace fieldferry::sim
