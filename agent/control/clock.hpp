#pragma once

#include <algorithm>
#include <functional>
#include <string>
#include <utility>

#include "agent/base/time.hpp"

namespace fieldferry::control {

/// The steady clock, which tests replace, and the gate's one timer.
class Clock {
public:
    /// Steady times count from the machine's start, so one that an earlier run stored is still
    /// good if it has the same `boot`. That is empty where it cannot be learned.
    Clock(std::function<Steady::time_point()> now, std::string boot)
        : now_(std::move(now)), boot_(std::move(boot)) {}

    [[nodiscard]] Steady::time_point now() const { return now_(); }
    [[nodiscard]] const std::string& boot() const { return boot_; }
    [[nodiscard]] bool same_boot(const std::string& boot) const {
        return !boot.empty() && boot == boot_;
    }

    /// Whether `time` has come. If not, the gate wakes for it: so ask again at each step.
    bool reached(Steady::time_point time) {
        if (time <= now()) {
            return true;
        }
        wake_by(time);
        return false;
    }

    void wake_by(Steady::time_point time) { wake_ = std::min(wake_, time); }
    Steady::time_point take_wake() { return std::exchange(wake_, never); }

private:
    std::function<Steady::time_point()> now_;
    std::string boot_;
    Steady::time_point wake_ = never;
};

} // namespace fieldferry::control
