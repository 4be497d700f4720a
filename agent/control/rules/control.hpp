#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "agent/control/rules/control_logic.hpp"
#include "agent/control/rules/formula_watcher.hpp"
#include "agent/control/rules/restores.hpp"

namespace fieldferry::control {

/// Whether an alarm that could hold the point off has yet to see its first reading.
using MayForbid = std::function<bool(const config::PointRef&)>;

/// One control. It gives its `ControlLogic` the readings and the other rules, turns the decision
/// into demands, and stores and reports it.
class Control {
public:
    /// `note` matches the outputs of `settings`. `earlier` is the control before a reload, or null.
    Control(GateContext& context, FormulaWatcher& formulas, Restores& restores,
            std::shared_ptr<const config::ControlSettings> settings, ControlNote note,
            const Control* earlier);
    Control(const Control&) = delete;
    Control& operator=(const Control&) = delete;

    /// Has the next `update` read the outputs again.
    void refresh() { refresh_at_ = Steady::time_point::min(); }
    void device_online(std::size_t output) { logic_.device_returned(output); }
    /// A write has read the output, or has found that it cannot.
    void written(std::size_t output, std::optional<bool> value, bool verified);
    void write_failed(std::size_t output, bool offline);

    /// Whether `merge_into` may have another result than last time.
    bool update();
    /// `demands` has all other rules.
    void merge_into(Demands& demands, const MayForbid& may_forbid);

    [[nodiscard]] const config::ControlSettings& settings() const { return *settings_; }
    [[nodiscard]] const ControlNote& note() const { return note_; }
    [[nodiscard]] bool enabled() const { return logic_.state().enabled; }
    [[nodiscard]] bool evaluated() const { return conditions_.has_value(); }
    /// Why these settings would leave an output running, if they would.
    [[nodiscard]] std::optional<std::string> conflict_with(const config::Settings& next) const;
    [[nodiscard]] const ControlStatus& status() const { return status_; }

private:
    /// The result of the last write, which is newer than a poll that began before `at`.
    struct Written {
        std::optional<bool> value;
        Steady::time_point at = Steady::time_point::min();
    };

    [[nodiscard]] Conditions conditions() const;
    void apply(const Conditions& conditions);
    void read_outputs();
    void let_go();
    void save();
    void report(const Decision& decision);
    void add_event(std::string_view reason, const std::string& message) const;

    GateContext& context_;
    Restores& restores_;
    std::shared_ptr<const config::ControlSettings> settings_;
    ControlNote note_; ///< as of the last decision
    bool stored_ = false;
    ControlLogic logic_;
    FormulaWatcher::Watch start_;
    FormulaWatcher::Watch stop_;    ///< null if it is not given
    FormulaWatcher::Watch enabled_; ///< likewise
    bool inputs_changed_ = true;
    std::optional<Conditions> conditions_; ///< as the logic has them
    std::optional<Steady::time_point> stop_asked_at_;
    std::vector<OutputView> views_;
    std::vector<Written> written_;
    ControlStatus status_;
    Steady::time_point refresh_at_ = Steady::time_point::min();
    Steady::time_point decide_at_ = never;
    bool changed_ = true;
};

/// The restore that switches off an output of the control at once.
Restore switch_off_restore(const std::string& control, const ControlNote::Output& output,
                           Steady::time_point now);

} // namespace fieldferry::control
