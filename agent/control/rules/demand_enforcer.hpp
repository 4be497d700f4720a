#pragma once

#include <map>
#include <string>

#include "agent/control/rules/point_watcher.hpp"
#include "agent/control/rules/restores.hpp"
#include "agent/control/tasks/task_scheduler.hpp"

namespace fieldferry::control {

/// Writes the context's demands to the devices, and corrects later changes. It retries with
/// exponential back-off, and only one point at a time on a device that does not answer.
class DemandEnforcer {
public:
    /// Called for each try that has failed, and will be repeated.
    using OnFailure =
        std::function<void(const config::PointRef&, const Demand&, const TaskResult&)>;

    DemandEnforcer(GateContext& context, TaskScheduler& scheduler, Restores& restores,
                   OnFailure on_failure)
        : context_(context), scheduler_(scheduler), restores_(restores),
          on_failure_(std::move(on_failure)) {}

    void demands_changed();
    /// Detects a point that no longer has its demanded value.
    void on_update(const PointUpdate& update);
    /// Checks the device's points again immediately: it may have lost power.
    void device_online(const std::string& device);
    /// At a stop: tries each demand again, immediately.
    void final_attempt();
    /// Whether a demand with `on_stop` is unmet, and has not been refused too often.
    [[nodiscard]] bool stop_pending() const;
    /// Why the point's demand is not met; empty if it is.
    [[nodiscard]] std::optional<Reply> failure_of(const config::PointRef& point) const;

    /// Adds the writes that are due to the scheduler.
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
        std::optional<Reply> failure; ///< of the last try; only the first of a series is reported
        std::string task;             ///< the id of the try in progress, if any
        bool was_refused = false;     ///< the last try failed, though the device answered
        bool unreachable = false;     ///< the last try could not even read the point
        int refusals = 0;             ///< failures during a stop, on a device that answers
        Backoff backoff;
    };

    struct DeviceState {
        std::size_t tasks = 0;
        Backoff backoff; ///< while the device is offline
    };

    void start_write(const config::PointRef& point, EnforcedPoint& enforced);
    void schedule_retry(EnforcedPoint& enforced, const TaskResult& result);
    void ended(const Demand& demand, const Command& command, const TaskResult& result);
    [[nodiscard]] bool must_abandon_restore(const Demand& demand, const TaskResult& result) const;
    [[nodiscard]] bool is_verified(const config::PointRef& point) const;

    GateContext& context_;
    TaskScheduler& scheduler_;
    Restores& restores_;
    OnFailure on_failure_;
    std::map<config::PointRef, EnforcedPoint> enforced_;
    std::map<std::string, DeviceState> devices_; ///< by device
    Steady::time_point run_at_ = never;
};

} // namespace fieldferry::control
