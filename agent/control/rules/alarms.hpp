#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "agent/control/gate_context.hpp"
#include "agent/control/rules/formula_watcher.hpp"
#include "agent/control/rules/point_watcher.hpp"

namespace fieldferry::control {

/// Raises and clears alarms, and provides their holds and writes.
class Alarms {
public:
    /// One write of an `on_raise` or `on_clear`. It is pending until `begun` is called: the next
    /// run requests it again, after a new reading has confirmed the alarm's state.
    struct Write {
        std::string alarm;
        bool active = false; ///< it is from `on_raise`
        config::Assignment assignment;
        std::function<void()> begun;
    };

    Alarms(GateContext& context, FormulaWatcher& formulas)
        : context_(context), formulas_(formulas) {}

    /// Applies the context's settings. An alarm keeps its state as long as it keeps its name.
    void configure();
    void load(const storage::Notes& notes);

    /// The updates are from one poll.
    void on_updates(std::span<const PointUpdate> updates);

    /// Raises the alarms whose readings are stale, or whose `when` has been true for their `delay`.
    /// Returns whether any alarm has changed since the last call.
    bool update();
    /// Of two holds on one point, one with a reading beats one without. Of two without, off wins,
    /// and then one that waits for no reading. Otherwise the first in the file wins.
    void merge_into(Demands& demands) const;
    /// Whether an alarm that could hold the point at another value has yet to see its first
    /// reading.
    [[nodiscard]] bool may_forbid(const config::PointRef& point, const Value& expected) const;
    /// A list for each time that an alarm was raised or cleared.
    std::vector<std::vector<Write>> take_writes() { return std::exchange(writes_, {}); }

    [[nodiscard]] std::vector<AlarmStatus> status() const;

private:
    /// Of an alarm with a formula, which takes no `PointUpdate`.
    struct Watches {
        FormulaWatcher::Watch subject; ///< its `when`, or its point
        FormulaWatcher::Watch above;
        FormulaWatcher::Watch below;
    };

    struct Alarm {
        config::AlarmSettings settings;
        AlarmNote state;
        Steady::time_point read_at;                     ///< of the last valid reading
        std::optional<Steady::time_point> triggered_at; ///< since when its condition has been true
        bool inherited_writes = false;
        bool wants_replay = false; ///< its settings are newer than the last reading
        bool decided = false; ///< its state follows from this run's readings, or from their absence
        bool overdue = false; ///< it has had no reading for `stale_after`
        Watches watches;
        /// The last good evaluation of its `when`, until there is a bad one.
        std::optional<polling::Evaluation> condition;
        std::optional<Steady::time_point> changed_at;
    };

    /// Whose evaluation has been renewed.
    enum class Source : std::uint8_t { subject, limit };

    void watch_formulas(Alarm& alarm);
    void on_evaluation(Alarm& alarm, Source source, Duration early_within);
    void evaluate_when(Alarm& alarm, Steady::time_point now);
    void evaluate_limits(Alarm& alarm, Source source, Steady::time_point now);
    void evaluate(Alarm& alarm, const PointUpdate& update, Steady::time_point now);
    /// Follows a valid reading.
    void apply(Alarm& alarm, bool triggered, const Value& value, Steady::time_point now);
    /// Returns when the alarm must be checked again.
    Steady::time_point check_times(Alarm& alarm, Steady::time_point now);
    void set_state(Alarm& alarm, bool active, std::optional<Value> value);
    void report(const Alarm& alarm);
    void queue_writes(Alarm& alarm);
    void mark_begun(const std::string& name, bool active, const std::string& point);
    void save(const Alarm& alarm);

    GateContext& context_;
    FormulaWatcher& formulas_;
    std::map<std::string, Alarm> alarms_;
    std::multimap<config::PointRef, Alarm*> by_point_;
    std::map<std::string, Steady::time_point> changed_at_; ///< of any alarm, by its device
    std::vector<std::vector<Write>> writes_;
    Steady::time_point check_at_ = never;
    bool changed_ = false;
};

} // namespace fieldferry::control
