#pragma once

#include <map>
#include <optional>

#include "agent/control/gate_context.hpp"

namespace fieldferry::control {

/// What a `for` has promised to put back.
struct Restore {
    Value value;
    Steady::time_point due;
    Duration length{0};

    bool operator==(const Restore&) const = default;
};

/// The pending restores. Each change goes into the ledger.
class Restores {
public:
    explicit Restores(GateContext& context) : context_(context) {}

    void load(const storage::Notes& notes);

    [[nodiscard]] const std::map<config::PointRef, Restore>& all() const { return restores_; }
    [[nodiscard]] std::optional<Restore> find(const config::PointRef& point) const;
    /// Nothing cancels it.
    void put(const config::PointRef& point, const std::optional<Restore>& restore);

    /// Whether any has changed or fallen due since the last call.
    bool update();

    /// Adds those that are due to `demands`, which holds the stronger ones.
    ///
    /// A stronger demand cancels a restore once it is verified. Until then the restore must still
    /// end the timed write, in case the demand comes and goes while the device is offline. It takes
    /// the demand's value if that is off. It never switches on for a demand that has ended.
    void merge_into(Demands& demands);

private:
    GateContext& context_;
    std::map<config::PointRef, Restore> restores_;
    bool changed_ = false;
    Steady::time_point next_due_ = never;
};

} // namespace fieldferry::control
