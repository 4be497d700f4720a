#include "agent/control/rules/alarms.hpp"

#include <algorithm>
#include <cmath>

#include "agent/base/json_text.hpp"
#include "agent/base/log.hpp"
#include "agent/base/text.hpp"
#include "agent/base/units.hpp"
#include "agent/control/rules/demand.hpp"
#include "agent/devices/scaling.hpp"

namespace fieldferry::control {
namespace {

/// Whether `number` is outside the limits, with each limit moved inwards by `margin`.
bool is_outside(double number, std::optional<double> above, std::optional<double> below,
                double margin) {
    // In floating point, 0.3 − 0.1 is below 0.2, but a reading of 0.2 must count as equal to it.
    const auto past_by = [&](double excess, double limit) {
        return excess + margin > (margin > 0 ? 1e-12 * (std::abs(limit) + margin) : 0);
    };
    return (above && past_by(number - *above, *above)) ||
           (below && past_by(*below - number, *below));
}

bool is_triggered(const config::AlarmSettings& alarm, const PointUpdate& update, double margin) {
    if (alarm.equals) {
        return same_value(*alarm.equals, update.value) ||
               (!update.label.empty() && type_of(*alarm.equals) == ValueType::text &&
                lower(to_string(*alarm.equals)) == lower(update.label));
    }
    const auto number = to_number(update.value);
    return number && is_outside(*number, alarm.above, alarm.below, margin);
}

double margin_of(const config::AlarmSettings& settings, const AlarmNote& state) {
    return state.active && !state.stale ? settings.hysteresis : 0;
}

/// Empty if it is bad. Before a device's first poll, a `fallback` for it is not believed either.
std::optional<double> trusted_number(const polling::Evaluation& evaluation) {
    return evaluation.result && !evaluation.pending ? to_number(*evaluation.result) : std::nullopt;
}

/// Why the alarm has its state, for the log.
std::string cause_of(const config::AlarmSettings& settings, const AlarmNote& state) {
    const std::string subject =
        settings.when ? '`' + settings.when->text() + '`' : to_string(settings.point);
    if (state.value) {
        return subject + " is " + to_string(*state.value);
    }
    if (state.stale) {
        return fmt::format("{}{} has had no valid reading for {}", subject,
                           settings.above_formula || settings.below_formula ? " or its limit" : "",
                           format_duration(settings.stale_after.value_or(Duration{0})));
    }
    return settings.on_clear.empty()
               ? "it was removed from the configuration"
               : "it was removed from the configuration; its `on_clear` is not written";
}

} // namespace

void Alarms::configure() {
    const auto now = context_.clock.now();
    std::map<std::string, Alarm> before = std::exchange(alarms_, {});
    by_point_.clear();
    changed_at_.clear();
    for (const config::AlarmSettings& settings : context_.settings->alarms) {
        Alarm& alarm = alarms_[settings.name];
        if (auto old = before.extract(settings.name)) {
            alarm = std::move(old.mapped());
        } else {
            alarm.state.since = context_.clock.wall();
            alarm.read_at = now;
        }
        // The point may only have a new name, so all else is kept until the next reading.
        if (alarm.settings.point != settings.point || alarm.settings.when != settings.when) {
            alarm.triggered_at.reset();
        }
        alarm.wants_replay = alarm.settings != settings && !alarm.overdue;
        alarm.settings = settings;
        alarm.watches = {};
        if (!settings.when) {
            alarm.condition.reset();
        }
        if (settings.has_formula()) {
            watch_formulas(alarm);
        } else {
            by_point_.emplace(settings.point, &alarm);
        }
    }
    for (auto& [name, removed] : before) {
        if (removed.state.active) {
            removed.state = {};
            report(removed);
        }
        context_.journal.erase<AlarmNote>(name);
    }
    check_at_ = now;
    changed_ = true;
}

void Alarms::watch_formulas(Alarm& alarm) {
    const auto watch = [&](const std::optional<compute::Formula>& formula, Source source) {
        const auto listener = [this, &alarm, source](Duration early_within) {
            on_evaluation(alarm, source, early_within);
        };
        return formula ? formulas_.watch(*formula, listener) : nullptr;
    };
    const config::AlarmSettings& settings = alarm.settings;
    // The point is read as its limits are, so that a new limit never meets an old reading.
    alarm.watches = {watch(settings.when ? settings.when
                                         : compute::Formula::of_point(settings.point.device,
                                                                      settings.point.point),
                           Source::subject),
                     watch(settings.above_formula, Source::limit),
                     watch(settings.below_formula, Source::limit)};
}

void Alarms::load(const storage::Notes& notes) {
    for (auto& [name, state] : decode_all<AlarmNote>(notes)) {
        if (const auto found = alarms_.find(name); found != alarms_.end()) {
            Alarm& alarm = found->second;
            alarm.state = std::move(state);
            alarm.inherited_writes = !alarm.state.pending_writes.empty();
            if (alarm.state.active) {
                log::warning("alarm {} is still active, since {}", name,
                             format_time(alarm.state.since));
            }
        } else if (!context_.one_shot) {
            context_.journal.erase<AlarmNote>(name);
        }
    }
    changed_ = true;
}

void Alarms::on_updates(std::span<const PointUpdate> updates) {
    const auto now = context_.clock.now();
    const auto changed = changed_at_.find(updates.front().point.device);
    const auto since_change =
        changed != changed_at_.end() ? now - changed->second : Steady::duration::max();
    for (const PointUpdate& update : updates) {
        // Each write causes an early poll. An alarm whose write changes its own input would
        // otherwise switch as fast as the link can.
        if (since_change < update.early_within) {
            continue;
        }
        const auto watching = by_point_.equal_range(update.point);
        for (auto each = watching.first; each != watching.second; ++each) {
            evaluate(*each->second, update, now);
        }
    }
}

void Alarms::on_evaluation(Alarm& alarm, Source source, Duration early_within) {
    const auto now = context_.clock.now();
    if (alarm.changed_at && now - *alarm.changed_at < early_within) {
        return; // as in `on_updates`
    }
    if (alarm.settings.when) {
        evaluate_when(alarm, now);
    } else {
        evaluate_limits(alarm, source, now);
    }
}

void Alarms::evaluate_when(Alarm& alarm, Steady::time_point now) {
    const polling::Evaluation& latest = *alarm.watches.subject;
    if (const auto number = trusted_number(latest)) {
        alarm.condition = latest;
        alarm.read_at = now;
        apply(alarm, *number != 0, *number != 0, now);
        if (alarm.triggered_at && !alarm.state.active) {
            check_at_ = std::min(check_at_, *alarm.triggered_at + alarm.settings.delay);
        }
    } else if (const auto previous = std::exchange(alarm.condition, std::nullopt)) {
        // A result that needed no reading, as for an offline device, was valid until now.
        alarm.read_at = previous->overdue_at == never ? now : alarm.read_at;
        check_at_ = now;
    }
}

void Alarms::evaluate_limits(Alarm& alarm, Source source, Steady::time_point now) {
    const config::AlarmSettings& settings = alarm.settings;
    const Watches& watches = alarm.watches;
    const auto number = trusted_number(*watches.subject);
    // A new limit is no new reading: it can neither end the lack of one, nor confirm a `delay`.
    if (!number || (source == Source::limit &&
                    (alarm.overdue || (alarm.triggered_at && !alarm.state.active)))) {
        return;
    }
    const auto above = watches.above ? trusted_number(*watches.above) : settings.above;
    const auto below = watches.below ? trusted_number(*watches.below) : settings.below;
    const bool triggered = is_outside(*number, above, below, margin_of(settings, alarm.state));
    if (triggered || ((above || !watches.above) && (below || !watches.below))) {
        alarm.read_at = source == Source::subject ? now : alarm.read_at;
        apply(alarm, triggered, *watches.subject->result, now);
    }
}

void Alarms::evaluate(Alarm& alarm, const PointUpdate& update, Steady::time_point now) {
    const config::AlarmSettings& settings = alarm.settings;
    if (!std::exchange(alarm.wants_replay, false) && update.replayed) {
        return;
    }
    alarm.read_at = update.replayed ? alarm.read_at : now;
    apply(alarm, is_triggered(settings, update, margin_of(settings, alarm.state)), update.value,
          now);
}

void Alarms::apply(Alarm& alarm, bool triggered, const Value& value, Steady::time_point now) {
    if (std::exchange(alarm.overdue, false)) {
        check_at_ = now;
        changed_ = true;
    }
    alarm.triggered_at = triggered ? std::optional{alarm.triggered_at.value_or(now)} : std::nullopt;

    if (triggered != alarm.state.active) {
        if (!alarm.triggered_at || now - *alarm.triggered_at >= alarm.settings.delay) {
            set_state(alarm, triggered, value);
        }
        return;
    }
    changed_ = !std::exchange(alarm.decided, true) || changed_;
    if (alarm.state.stale) {
        alarm.state.stale = false;
        alarm.state.value = value;
        save(alarm);
    }
    if (alarm.inherited_writes) {
        queue_writes(alarm);
    }
}

bool Alarms::update() {
    if (!context_.one_shot && context_.timer.due_or_arm(check_at_)) {
        // One time for all, so that alarms on one point go stale together.
        const auto now = context_.clock.now();
        check_at_ = never;
        for (auto& entry : alarms_) {
            const Steady::time_point next = check_times(entry.second, now);
            check_at_ = std::min(check_at_, next);
        }
        context_.timer.arm(check_at_);
    }
    return std::exchange(changed_, false);
}

Steady::time_point Alarms::check_times(Alarm& alarm, Steady::time_point now) {
    if (alarm.condition) {
        if (!alarm.triggered_at || alarm.state.active) {
            return never;
        }
        if (const auto raise_at = *alarm.triggered_at + alarm.settings.delay; raise_at > now) {
            return raise_at;
        }
        evaluate_when(alarm, now);
        return never;
    }
    if (!alarm.settings.stale_after || alarm.overdue) {
        return never;
    }
    if (const auto stale_at = alarm.read_at + *alarm.settings.stale_after; stale_at > now) {
        return stale_at;
    }
    alarm.overdue = alarm.decided = changed_ = true;
    alarm.wants_replay = false;
    if (!alarm.state.active) {
        set_state(alarm, true, std::nullopt);
    }
    return never;
}

void Alarms::set_state(Alarm& alarm, bool active, std::optional<Value> value) {
    alarm.state = {active, !value, context_.clock.wall(), std::move(value)};
    for (const auto& write : active ? alarm.settings.on_raise : alarm.settings.on_clear) {
        alarm.state.pending_writes.push_back(to_string(write.target));
    }
    alarm.decided = true;
    alarm.changed_at = changed_at_[alarm.settings.point.device] = context_.clock.now();
    save(alarm);
    report(alarm);
    queue_writes(alarm);
}

void Alarms::report(const Alarm& alarm) {
    const config::AlarmSettings& settings = alarm.settings;
    const AlarmNote& state = alarm.state;
    JsonObject event;
    event.add("name", settings.name).add("active", state.active);
    if (settings.when) {
        event.add("when", settings.when->text());
    } else {
        event.add("device", settings.point.device).add("point", settings.point.point);
    }
    if (state.value) {
        event.add("value", *state.value);
    } else if (state.stale) {
        event.add("stale", true);
    }
    event.add("severity", to_string(settings.severity)).add("message", settings.message);
    const std::string why = cause_of(settings, state);
    if (state.active) {
        log::warning("alarm {} is raised: {}", settings.name, why);
    } else {
        log::info("alarm {} is cleared: {}", settings.name, why);
    }
    context_.events.add("alarm", event.str());
}

void Alarms::queue_writes(Alarm& alarm) {
    alarm.inherited_writes = false;
    const std::string& name = alarm.settings.name;
    const bool active = alarm.state.active;
    std::vector<Write>& writes = writes_.emplace_back();
    for (const auto& write : active ? alarm.settings.on_raise : alarm.settings.on_clear) {
        const std::string point = to_string(write.target);
        if (std::ranges::count(alarm.state.pending_writes, point) > 0) {
            writes.push_back({name, active, write,
                              [this, name, active, point] { mark_begun(name, active, point); }});
        }
    }
}

void Alarms::mark_begun(const std::string& name, bool active, const std::string& point) {
    const auto found = alarms_.find(name);
    if (found != alarms_.end() && found->second.state.active == active &&
        std::erase(found->second.state.pending_writes, point) > 0) {
        context_.journal.put(name, found->second.state);
    }
}

void Alarms::save(const Alarm& alarm) {
    context_.journal.put(alarm.settings.name, alarm.state);
    changed_ = true;
}

void Alarms::merge_into(Demands& demands) const {
    std::map<config::PointRef, int> ranks; // the lowest wins
    for (const config::AlarmSettings& settings : context_.settings->alarms) {
        const Alarm& alarm = alarms_.at(settings.name);
        if (!alarm.state.active) {
            continue;
        }
        const bool has_reading = alarm.decided && !alarm.overdue && !alarm.state.stale;
        for (const config::Assignment& hold : settings.hold) {
            Demand demand = make_demand(context_, hold, Priority::hold, "hold:" + settings.name);
            const bool on = devices::is_on(demand.expected);
            demand.alarm = settings.name;
            demand.waiting = on && !alarm.decided; // much may have changed while the agent was down
            const int rank = has_reading ? 0 : !on ? 1 : demand.waiting ? 3 : 2;
            if (const auto [best, first] = ranks.try_emplace(hold.target, rank);
                first || rank < best->second) {
                best->second = rank;
                demands.insert_or_assign(hold.target, std::move(demand));
            }
        }
    }
}

bool Alarms::may_forbid(const config::PointRef& point, const Value& expected) const {
    const auto differs = [&](const config::Assignment& hold) {
        return hold.target == point &&
               !same_value(make_demand(context_, hold, Priority::hold, "").expected, expected);
    };
    return std::ranges::any_of(alarms_, [&](const auto& alarm) {
        return !alarm.second.decided && std::ranges::any_of(alarm.second.settings.hold, differs);
    });
}

std::vector<AlarmStatus> Alarms::status() const {
    std::vector<AlarmStatus> all;
    all.reserve(alarms_.size());
    for (const config::AlarmSettings& settings : context_.settings->alarms) {
        const AlarmNote& state = alarms_.at(settings.name).state;
        all.push_back({settings.name, settings.point, state.active, state.since, state.value,
                       state.stale, settings.when ? settings.when->text() : "", settings.severity,
                       settings.message});
    }
    return all;
}

} // namespace fieldferry::control
