#pragma once

#include <map>
#include <optional>
#include <string>

#include "agent/control/gate_context.hpp"

namespace fieldferry::control {

/// Counts how long no uplink has been up, across restarts, and determines the active failsafes.
class Failsafes {
public:
    explicit Failsafes(GateContext& context) : context_(context), lost_at_(context.clock.now()) {}

    void load(const storage::Notes& notes);

    /// Loads the failsafes of all devices in the context's settings.
    void configure();
    /// Loads a device's failsafes from its catalog, which changes when a driver discovers points.
    void load_device(const std::string& device);
    void set_reachable(bool reachable);
    /// Activates the failsafes with `on_stop`. The context must be stopping.
    void stop();

    /// Whether the active failsafes have changed since the last call.
    bool update();
    void merge_into(Demands& demands) const;
    [[nodiscard]] bool empty() const { return entries_.empty(); }
    /// The points with `on_stop`, and their values.
    [[nodiscard]] std::vector<config::Assignment> on_stop() const;

private:
    struct Entry {
        devices::Failsafe failsafe;
        bool active = false;
    };

    void set_outage(bool outage);
    void check_for_stuck_uplinks();
    void evaluate();
    void report(const config::PointRef& point, const Entry& entry, bool for_outage);

    GateContext& context_;
    std::map<config::PointRef, Entry> entries_;
    std::optional<Steady::time_point> lost_at_; ///< empty while an uplink is up
    bool uplink_up_ = false;                    ///< as reported, so it may be stuck
    Steady::time_point stuck_check_at_ = never;
    bool ever_reachable_ = false;
    bool has_note_ = false; ///< the journal has a note, which must be kept up to date
    bool changed_ = false;
    Steady::time_point evaluate_at_ = never;
};

} // namespace fieldferry::control
