#pragma once

#include <algorithm>
#include <utility>

#include "agent/control/clock.hpp"

namespace fieldferry::control {

/// The gate's one timer: the earliest time at which any of its parts needs another step. Each step
/// starts with the timer cleared, so a part must arm it again in every step.
class WakeTimer {
public:
    explicit WakeTimer(const Clock& clock) : clock_(clock) {}

    void arm(Steady::time_point time) { earliest_ = std::min(earliest_, time); }

    /// True if `time` has come. Otherwise arms the timer for it.
    bool due_or_arm(Steady::time_point time) {
        if (time <= clock_.now()) {
            return true;
        }
        arm(time);
        return false;
    }

    /// Returns the armed time, and clears it.
    Steady::time_point take() { return std::exchange(earliest_, never); }

private:
    const Clock& clock_;
    Steady::time_point earliest_ = never;
};

} // namespace fieldferry::control
