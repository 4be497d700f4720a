#pragma once

#include <map>
#include <optional>

#include "agent/control/gate_context.hpp"

namespace fieldferry::control {

/// The value to write when a timed write ends.
struct Restore {
    Value value;
    Steady::time_point due;
    Duration length{0};

    bool operator==(const Restore&) const = default;
};

/// The pending restores. Each change is written to the journal.
class Restores {
public:
    explicit Restores(GateContext& context) : context_(context) {}

    void load(const storage::Notes& notes);

    [[nodiscard]] const std::map<config::PointRef, Restore>& all() const { return restores_; }
    [[nodiscard]] std::optional<Restore> find(const config::PointRef& point) const;
    /// An empty `restore` cancels the point's restore.
    void put(const config::PointRef& point, const std::optional<Restore>& restore);

    /// Whether any restore has changed or become due since the last call.
    bool update();

    /// Adds the restores that are due to `demands`, which has the holds and failsafes.
    ///
    /// A hold or failsafe cancels a restore once it is verified. Until then the restore must still
    /// end the timed write, in case the demand begins and ends while the device is offline. The
    /// restore takes the demand's value if that is off. It never switches a point on for a demand
    /// that has ended.
    void merge_into(Demands& demands);

private:
    GateContext& context_;
    std::map<config::PointRef, Restore> restores_;
    bool changed_ = false;
    Steady::time_point next_due_ = never;
};

} // namespace fieldferry::control
