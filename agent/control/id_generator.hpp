#pragma once

#include <atomic>
#include <cstdint>
#include <string>

#include <fmt/core.h>

namespace fieldferry::control {

/// Generates ids for commands that have none. They are unique across runs. Thread-safe.
class IdGenerator {
public:
    /// `run` differs in each run of the gate.
    explicit IdGenerator(std::uint64_t run) : run_(run) {}

    std::string next() { return fmt::format("{:012x}-{}", run_, ++count_); }

private:
    std::uint64_t run_;
    std::atomic<std::uint32_t> count_{0};
};

} // namespace fieldferry::control
