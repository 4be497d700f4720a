#pragma once

#include <functional>
#include <map>
#include <memory>
#include <set>

#include "agent/control/gate_context.hpp"
#include "agent/polling/evaluate.hpp"

namespace fieldferry::control {

/// Keeps the formulas of rules evaluated. It evaluates one again when a device that it reads was
/// polled or has changed, when an input becomes overdue, and each second if it uses the clock.
/// Polls that arrive during one step of the gate cause one evaluation.
class FormulaWatcher {
public:
    /// The latest evaluation. The formula is watched until this is destroyed.
    using Watch = std::shared_ptr<const polling::Evaluation>;
    /// Called after each evaluation, also if the result is the same, and must not call `watch`. If
    /// the only cause was a poll ahead of its schedule, it gets that poll's `early_within`.
    using Listener = std::function<void(Duration early_within)>;

    explicit FormulaWatcher(GateContext& context) : context_(context) {}

    /// Evaluates at once. The listener is first called in the next `update`. Call it while the
    /// rules are configured, because only then are the inputs passed to the `PointWatcher`.
    [[nodiscard]] Watch watch(compute::Formula formula, Listener listener = {});
    /// An empty point stands for a device's presence.
    void add_inputs(std::set<config::PointRef>& points);

    void device_updated(const std::string& device, Duration early_within = {});
    /// Evaluates all formulas that need it, and then calls their listeners.
    void update();

private:
    struct Entry {
        compute::Formula formula;
        Listener listener;
        polling::Evaluation latest;
        Steady::time_point due = never;
        std::optional<Duration> early_within; ///< present while it is in `outdated_`
    };

    void mark(const std::weak_ptr<Entry>& watched, Duration early_within);
    void evaluate(Entry& entry);

    GateContext& context_;
    std::vector<std::weak_ptr<Entry>> all_;
    std::multimap<std::string, std::weak_ptr<Entry>> by_device_;
    std::vector<std::weak_ptr<Entry>> outdated_;
    Steady::time_point next_due_ = never; ///< no later than any entry's
};

} // namespace fieldferry::control
