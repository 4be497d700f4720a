#pragma once

#include <vector>

#include "agent/control/rules/alarms.hpp"
#include "agent/control/rules/demand_enforcer.hpp"
#include "agent/control/rules/failsafes.hpp"
#include "agent/control/rules/point_watcher.hpp"
#include "agent/control/rules/restores.hpp"

namespace fieldferry::control {

/// The local rules. Ranks holds, failsafes and restores into the context's demands, and has them
/// written.
class Rules {
public:
    Rules(GateContext& context, TaskScheduler& scheduler);

    /// Applies the context's settings.
    void configure();
    void load(const storage::Notes& notes);
    void set_reachable(bool reachable) { failsafes_.set_reachable(reachable); }
    void stop();

    /// Updates the demands. Returns whether anything has changed.
    bool update();
    /// Adds the required writes to the scheduler.
    void act();

    Restores& restores() { return restores_; }
    [[nodiscard]] std::vector<AlarmStatus> alarms() const { return alarms_.status(); }
    [[nodiscard]] std::vector<Override> overrides() const;

private:
    void device_changed(const std::string& device);
    void rank_demands();
    void watch();
    void start_write(Alarms::Write write);

    GateContext& context_;
    TaskScheduler& scheduler_;
    Alarms alarms_;
    Failsafes failsafes_;
    Restores restores_;
    DemandEnforcer enforcer_;
    bool catalogs_changed_ = false;
    PointWatcher watcher_;
};

} // namespace fieldferry::control
