#pragma once

#include <cstdint>
#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "agent/base/time.hpp"

namespace fieldferry::control {

/// Keeps a flood of commands that wrote nothing from filling the audit log. Beyond a burst and then
/// one a second for each source, they are only counted. Thread-safe.
class RejectionCounter {
public:
    /// True if the command was counted, and must get no event of its own. `bytes` is that event's
    /// size.
    bool count(const std::string& source, const std::string& code, std::size_t bytes,
               Steady::time_point now);

    /// When `take_summaries` is due; `never` if nothing was counted.
    [[nodiscard]] Steady::time_point due() const;
    /// The details of a `commands_rejected` event for each source.
    std::vector<std::string> take_summaries();

private:
    struct Source {
        Steady::time_point used_until; ///< each event moves it forward; it limits the burst
        std::map<std::string, std::uint64_t> counts; ///< by error code
    };

    mutable std::mutex mutex_;
    std::map<std::string, Source> sources_;
    Steady::time_point due_ = never;
};

} // namespace fieldferry::control
