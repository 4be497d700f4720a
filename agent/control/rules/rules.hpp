#pragma once

#include <vector>

#include "agent/control/rules/alarm_writer.hpp"
#include "agent/control/rules/alarms.hpp"
#include "agent/control/rules/auto_writer.hpp"
#include "agent/control/rules/controls.hpp"
#include "agent/control/rules/demand_enforcer.hpp"
#include "agent/control/rules/failsafes.hpp"
#include "agent/control/rules/formula_watcher.hpp"
#include "agent/control/rules/point_watcher.hpp"
#include "agent/control/rules/restores.hpp"

namespace fieldferry::control {

/// The local rules. Ranks holds, failsafes, restores and controls into the context's demands, and
/// has them written.
class Rules {
public:
    Rules(GateContext& context, TaskScheduler& scheduler);

    /// Applies the context's settings.
    void configure();
    void load(const storage::Notes& notes);
    /// See `Gate::approve`.
    std::optional<std::string> approve(std::shared_ptr<const config::Settings> settings);
    void set_reachable(bool reachable) { failsafes_.set_reachable(reachable); }
    void stop();
    /// Whether the stop must wait for an `on_stop` failsafe.
    [[nodiscard]] bool stop_failsafes_pending() const { return enforcer_.stop_pending(); }
    /// Reports the restores and `on_stop` failsafes that were not written. False for such a
    /// failsafe.
    bool report_stop_failsafes();

    /// Updates the demands. Returns whether anything has changed.
    bool update();
    /// Adds the required writes to the scheduler.
    void act();

    Restores& restores() { return restores_; }
    [[nodiscard]] std::vector<AlarmStatus> alarms() const { return alarms_.status(); }
    [[nodiscard]] std::vector<Override> overrides() const;
    [[nodiscard]] std::vector<ControlStatus> controls() const { return controls_.status(); }
    [[nodiscard]] bool may_write() const;
    [[nodiscard]] std::vector<std::string> problems() const;

private:
    void device_changed(const std::string& device);
    void rank_demands();
    void watch();
    void check_points();

    GateContext& context_;
    FormulaWatcher formulas_;
    Alarms alarms_;
    Failsafes failsafes_;
    Restores restores_;
    Controls controls_;
    DemandEnforcer enforcer_;
    AutoWriter auto_writer_;
    AlarmWriter alarm_writer_;
    std::vector<std::string> missing_points_;
    bool catalogs_changed_ = false;
    PointWatcher watcher_;
};

} // namespace fieldferry::control
