#pragma once

#include <functional>
#include <string>

#include "agent/base/time.hpp"

namespace fieldferry::control {

/// The gate's only source of time, which tests replace. Any thread may read it.
struct Clock {
    std::function<Steady::time_point()> now;
    std::function<Timestamp()> wall;
    /// Steady time counts from the machine's start, so a time that an earlier run stored is still
    /// valid if it has the same `boot`. Empty if the system has no boot id.
    std::string boot;

    [[nodiscard]] bool same_boot(const std::string& other) const {
        return !other.empty() && other == boot;
    }
};

} // namespace fieldferry::control
