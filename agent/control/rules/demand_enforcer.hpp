#pragma once

#include <map>
#include <string>

#include "agent/control/rules/point_watcher.hpp"
#include "agent/control/rules/restores.hpp"
#include "agent/control/tasks/task_scheduler.hpp"

namespace fieldferry::control {

/// Makes the devices agree with the context's demands, and keeps them so. It tries one point of a
/// device at a time, and ever more rarely, so that a dead device does not choke its bus.
class DemandEnforcer {
public:
    DemandEnforcer(GateContext& context, TaskScheduler& scheduler, Restores& restores)
        : context_(context), scheduler_(scheduler), restores_(restores) {}

    void demands_changed();
    /// Notices drift.
    void on_update(const PointUpdate& update);
    /// Checks its points again without delay: it may have lost power.
    void device_online(const std::string& device);
    /// Gives each demand one more try, at once, and none after that.
    void final_attempt();

    /// Gives the agenda what is to be tried now.
    void run();

private:
    struct Backoff {
        Steady::time_point until = Steady::time_point::min();
        Duration delay{0};

        void increase(Steady::time_point now, Duration max_delay);
    };

    struct EnforcedPoint {
        Demand demand;
        bool met = false;
        bool reported = false; ///< that it cannot be met
        Backoff backoff;
    };

    struct DeviceState {
        bool busy = false;
        Backoff backoff; ///< while the device is away
    };

    void start_write(const config::PointRef& point, const Demand& demand);
    void ended(const Demand& demand, const Command& command, const TaskResult& result);
    [[nodiscard]] bool must_abandon_restore(const Demand& demand, const TaskResult& result) const;
    [[nodiscard]] bool is_verified(const config::PointRef& point) const;

    GateContext& context_;
    TaskScheduler& scheduler_;
    Restores& restores_;
    std::map<config::PointRef, EnforcedPoint> enforced_;
    std::map<std::string, DeviceState> devices_; ///< by device
    Steady::time_point run_at_ = never;
};

} // namespace fieldferry::control
