#pragma once

#include <optional>
#include <string>
#include <vector>

#include <fmt/core.h>

#include "tests/simulation/model/facts.hpp"
#include "tests/simulation/registry.hpp"

namespace fieldferry::sim {

/// As the timeline shows it.
inline std::string seconds(Time time) {
    return fmt::format("{:.3f}", std::chrono::duration<double>(time).count());
}

struct Failure {
    std::string kind; ///< a few words that are the same for each failure of this sort
    Time time{0};
    std::string message;
    std::optional<std::size_t> device; ///< the short timeline shows its link
};

/// Keeps the earliest failure of each kind.
class Verdict {
public:
    void fail(Failure failure) {
        const auto [found, is_new] = failures_.try_emplace(failure.kind, failure);
        if (!is_new && failure.time < found->second.time) {
            found->second = std::move(failure);
        }
    }

    [[nodiscard]] const std::map<std::string, Failure>& failures() const { return failures_; }

private:
    std::map<std::string, Failure> failures_;
};

/// An output, by its name at that time and its location.
inline std::string describe(const Facts& facts, const Output& output, Time time) {
    const auto generations = facts.generations({time, time});
    const Site& site = generations.empty() ? facts.site : generations.front()->site;
    return fmt::format("{} ({})", site.full_name(output.point), to_string(output.location));
}

} // namespace fieldferry::sim
