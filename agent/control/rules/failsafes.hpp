#pragma once

#include <map>
#include <optional>
#include <string>

#include "agent/control/gate_context.hpp"

namespace fieldferry::control {

/// Counts how long no uplink has been up, across restarts, and says which failsafes are in force.
class Failsafes {
public:
    explicit Failsafes(GateContext& context) : context_(context), lost_at_(context.clock.now()) {}

    void load(const storage::Notes& notes);

    /// Takes the failsafes of a device from its catalog, which changes as a driver learns points.
    void load_device(const std::string& device);
    void set_reachable(bool reachable);
    /// Brings those with `on_stop` into force, once the context is stopping.
    void stop();

    /// Whether those in force have changed since the last call.
    bool update();
    void merge_into(Demands& demands) const;

private:
    struct Entry {
        devices::Failsafe failsafe;
        bool active = false;
    };

    void evaluate();
    void report(const config::PointRef& point, const Entry& entry, bool for_outage);

    GateContext& context_;
    std::map<config::PointRef, Entry> entries_;
    std::optional<Steady::time_point> lost_at_; ///< nothing while an uplink is up
    bool ever_reachable_ = false;
    bool has_note_ = false; ///< the journal has a note, which must then be kept true
    bool changed_ = false;
    Steady::time_point evaluate_at_ = never;
};

} // namespace fieldferry::control
