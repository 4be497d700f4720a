#pragma once

#include <list>
#include <map>
#include <string>
#include <vector>

#include "agent/control/rules/control.hpp"
#include "agent/control/tasks/task.hpp"

namespace fieldferry::control {

/// All controls. Their state belongs to the physical outputs, so it follows a rename, across a
/// reload as across a restart. An output that has lost its control is switched off by a restore.
class Controls {
public:
    Controls(GateContext& context, FormulaWatcher& formulas, Restores& restores,
             MayForbid may_forbid)
        : context_(context), formulas_(formulas), restores_(restores),
          may_forbid_(std::move(may_forbid)) {}

    /// Applies the context's settings.
    void configure();
    /// After the restores.
    void load(const storage::Notes& notes);
    [[nodiscard]] std::optional<std::string> conflict_with(const config::Settings& settings) const;

    /// The point has a new reading.
    void on_update(const config::PointRef& point);
    void device_changed(const std::string& device, bool online);
    void on_write(const WriteReport& report);
    void on_failure(const config::PointRef& point, const TaskResult& result);

    /// Evaluates the conditions, and updates the context's `controlled`. Returns whether the
    /// demands may have changed.
    bool update();
    /// `demands` has all other rules.
    void merge_into(Demands& demands);

    /// Of a control's output, as last seen.
    [[nodiscard]] bool is_on(const config::PointRef& point) const;
    [[nodiscard]] std::vector<ControlStatus> status() const;

private:
    using Notes = std::vector<std::pair<std::string, ControlNote>>;

    struct Output {
        Control* control;
        std::size_t index;
    };

    /// Gives the outputs their present names, and has those that run switched off unless a control
    /// takes them over.
    void follow_outputs(Notes& notes);
    void rebuild(const Notes& notes);

    GateContext& context_;
    FormulaWatcher& formulas_;
    Restores& restores_;
    MayForbid may_forbid_;
    std::list<Control> controls_;
    std::map<config::PointRef, Output> outputs_;
    bool changed_ = false;
};

} // namespace fieldferry::control
