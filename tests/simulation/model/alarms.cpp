// The state of each alarm, from the readings of its sensor; and its holds and single writes.
#include <algorithm>

#include "tests/simulation/model/facts.hpp"

namespace fieldferry::sim {
namespace {

/// Follows one alarm through one run of the agent. The agent certainly judges a reading only while
/// it is working and no reload is in progress.
class AlarmTracker {
public:
    AlarmTracker(const Facts& facts, const Site::Alarm& alarm, AlarmFacts& result, const Run& run)
        : facts_(facts), alarm_(alarm), result_(result), run_(run),
          stale_after_(alarm.stale_after.value_or(forever)), last_certain_(run.started),
          last_possible_(run.ready) {}

    /// A crash loses the changes that were not on disk yet.
    void inherit(const Run& previous) {
        const Period unstored{facts_.stored_until(previous.ended), previous.ended};
        may_ = may_latch_ = result_.active.may.overlaps(unstored);
        must_ = result_.active.must.covers(unstored);
        set(run_.started, may_, must_);
        // A stop begins none of an alarm's writes.
        const Period unwritten{std::min(unstored.from, previous.stop_asked) -
                               Site::command_timeout};
        inherits_raise_ = result_.may_raise.overlaps(unwritten);
        inherits_clear_ = result_.may_clear.overlaps(unwritten);
    }

    void track() {
        result_.unread.may.set(run_.started, true);
        result_.unread.must.set(run_.started, true);
        result_.undecided.may.set(run_.started, true);
        result_.undecided.must.set(run_.started, true);
        result_.backed.may.add({run_.started, may_ ? run_.ready + stale_after_ : 0s});
        const Time end = std::min(run_.ended, facts_.history.end);
        for (const PublishedReading& reading : facts_.readings[alarm_.point]) {
            if (Period{run_.started, end}.contains(reading.published)) {
                pass_time(reading.published);
                take(reading);
            }
        }
        pass_time(end);
        // With no reading, they wait for the next run.
        if (inherits_raise_) {
            result_.may_raise.add({end, end});
        }
        if (inherits_clear_) {
            result_.may_clear.add({end, end});
        }
        for (Truth* truth : {&result_.unread, &result_.undecided}) {
            truth->may.set(end, false);
            truth->must.set(end, false);
        }
    }

private:
    void set(Time time, bool may, bool must) {
        time = std::max(time, changed_at_);
        changed_at_ = time;
        if (may && !may_) {
            uncertain_since_ = time;
            was_raised_ = false;
        } else if (!must && must_) {
            uncertain_since_ = time;
            was_raised_ = true;
        }
        if (may == must && (may != may_ || must != must_) && uncertain_since_) {
            if (must != was_raised_ && facts_.working.covers({*uncertain_since_, time})) {
                result_.certain_changes.push_back({{*uncertain_since_, time}, must});
            }
            uncertain_since_.reset();
        }
        if (must && !must_) {
            result_.may_raise.add({time, time});
        }
        if (!may && may_) {
            result_.may_clear.add({time, time});
        }
        may_ = may;
        must_ = must;
        may_latch_ = may_latch_ && may;
        must_latch_ = must_latch_ && must;
        result_.active.may.set(time, may);
        result_.active.must.set(time, must);
    }

    /// A reload that changes the sensor's name or place may start its timers again.
    void apply_reloads(Time until) {
        for (const Generation& generation : facts_.history.generations) {
            if (generation.is_reload() && generation.outcome != Generation::Outcome::refused &&
                Period{passed_, until}.overlaps(generation.loading) &&
                generation.loading.from <= last_possible_ + stale_after_ + reaction_time &&
                std::ranges::any_of(facts_.generations(generation.loading), [&](const auto* other) {
                    return other->site.full_name(alarm_.point) !=
                               generation.site.full_name(alarm_.point) ||
                           other->site.location(alarm_.point) !=
                               generation.site.location(alarm_.point);
                })) {
                last_possible_ = std::max(last_possible_, generation.loading.to);
                must_high_since_.reset();
            }
        }
        passed_ = until;
    }

    void pass_time(Time until) {
        apply_reloads(until);
        const Time may_be_stale = last_certain_ + stale_after_ - reaction_time;
        const Time may_be_delayed =
            may_high_since_.value_or(forever) + alarm_.delay - reaction_time;
        if (const Time time = std::min(may_be_stale, may_be_delayed); time <= until) {
            set(time, true, must_);
            may_latch_ = may_latch_ || may_be_delayed <= until;
            result_.undecided.must.set(time, false);
        }
        if (may_be_stale <= until) {
            result_.unread.must.set(may_be_stale, false);
        }
        const Time stale = last_possible_ + stale_after_ + reaction_time;
        if (stale <= std::min(until, run_.stop_asked)) {
            set(stale, true, true);
            result_.unread.may.set(stale, false);
            result_.undecided.may.set(stale, false);
        }
    }

    /// A write, or the return of a device, causes an early poll. The alarms ignore it for an
    /// interval after one of them has changed.
    [[nodiscard]] bool may_be_early(const PublishedReading& reading) const {
        const std::size_t device = facts_.site.points[alarm_.point].device;
        const auto& exchanges = facts_.traffic.of_device(device);
        // The previous poll may have been long. A write at any time in it causes this one.
        const Time since = std::min(previous_poll_began(device) - 1s,
                                    reading.requested - facts_.site.devices[device].interval);
        return facts_.traffic.silent(device).overlaps({since, reading.requested}) ||
               std::any_of(sent_from(exchanges, since), sent_from(exchanges, reading.requested),
                           [](const Exchange* each) { return each->writes; });
    }

    [[nodiscard]] Time previous_poll_began(std::size_t device) const {
        const auto& exchanges = facts_.traffic.of_device(device);
        auto first = sent_from(exchanges, last_requested_);
        // Its other requests may have come before this point's, with a command's between any two.
        const int earlier = 2 * (facts_.site.devices[device].requests - 1);
        first -= std::min<std::ptrdiff_t>(earlier, first - exchanges.begin());
        return first != exchanges.end() ? std::min((*first)->busy.from, last_requested_)
                                        : last_requested_;
    }

    void take(const PublishedReading& reading) {
        const Time now = reading.published;
        const bool certain = facts_.working.covers({now, now + reaction_time}) &&
                             !facts_.reloading.overlaps({reading.requested, now}) &&
                             !may_be_early(reading);
        last_requested_ = reading.requested;
        reading.value > Site::Alarm::above ? take_high(now, certain)
                                           : take_not_high(now, certain, reading.value);
        last_possible_ = std::max(last_possible_, now);
        result_.backed.may.add({now, now + stale_after_ + reaction_time});
        result_.unread.must.set(now, false);
        if (may_ || reading.value <= Site::Alarm::above) {
            result_.undecided.must.set(now, false);
        }
        // The writes of a change that an earlier run did not begin wait for a reading.
        if (inherits_raise_ && may_) {
            result_.may_raise.add({now, now});
        }
        if (inherits_clear_ && !must_) {
            result_.may_clear.add({now, now});
        }
        if (certain) {
            last_certain_ = now;
            inherits_raise_ = inherits_clear_ = false;
            result_.backed.must.add(
                {now, std::min(run_.ended, reading.requested + stale_after_ - reaction_time)});
            result_.unread.may.set(now, false);
            if (must_ || !may_high_since_) {
                result_.undecided.may.set(now, false);
            }
        }
    }

    void take_high(Time now, bool certain) {
        may_high_since_ = may_high_since_.value_or(now);
        if (certain) {
            must_high_since_ = must_high_since_.value_or(now);
        }
        const bool raises =
            certain && (alarm_.delay == 0s ||
                        now - must_high_since_.value_or(now) >= alarm_.delay + reaction_time);
        set(now, may_ || alarm_.delay == 0s, must_ || raises);
        may_latch_ = may_;
        must_latch_ = must_latch_ || (must_ && certain);
    }

    /// Hysteresis keeps only an alarm that a reading has raised.
    void take_not_high(Time now, bool certain, Raw value) {
        const bool low = value <= Site::Alarm::above - Site::Alarm::hysteresis;
        must_high_since_.reset();
        if (certain) {
            may_high_since_.reset();
        }
        set(now, may_ && (!certain || (!low && may_latch_)), must_ && !low && must_latch_);
    }

    const Facts& facts_;
    const Site::Alarm& alarm_;
    AlarmFacts& result_;
    const Run& run_;
    const Time stale_after_;

    bool may_ = false;
    bool must_ = false;
    bool may_latch_ = false; ///< raised by a reading, not for lack of one
    bool must_latch_ = false;
    std::optional<Time> may_high_since_;
    std::optional<Time> must_high_since_;
    Time last_certain_;
    Time last_possible_;
    Time last_requested_ = run_.started;
    Time passed_ = run_.started;
    Time changed_at_ = run_.started;
    std::optional<Time> uncertain_since_;
    bool was_raised_ = false; ///< before `uncertain_since_`
    bool inherits_raise_ = false;
    bool inherits_clear_ = false;
};

AlarmFacts track_alarm(const Facts& facts, const Site::Alarm& alarm) {
    AlarmFacts result;
    const Run* previous = nullptr;
    for (const Run& run : facts.history.runs) {
        AlarmTracker tracker{facts, alarm, result, run};
        if (previous != nullptr) {
            tracker.inherit(*previous);
        }
        tracker.track();
        const Periods uncertain = (result.active.may - result.active.must) & facts.running;
        for (const Period& period : uncertain) {
            if (period.from >= run.started) {
                result.may_raise.add(period);
                result.may_clear.add(period);
            }
        }
        previous = &run;
    }
    return result;
}

void add_single_writes(Facts& facts, const Site::Alarm& alarm, const AlarmFacts& state,
                       bool raise) {
    const auto& opposite = raise ? alarm.on_clear : alarm.on_raise;
    for (const auto& [point, value] : raise ? alarm.on_raise : alarm.on_clear) {
        Periods may = (raise ? state.may_raise : state.may_clear)
                          .extended(Site::command_timeout + reaction_time);
        // The last change wins.
        if (std::ranges::count(opposite, point, &Site::Assignment::point) > 0) {
            may = raise ? may & state.active.may : may - state.active.must;
        }
        facts.add_demand({.rule = (raise ? "on_raise of " : "on_clear of ") + alarm.name,
                          .point = point,
                          .value = value,
                          .in_force = {may & facts.running}});
    }
}

} // namespace

void model_alarms(Facts& facts) {
    for (const Site::Alarm& alarm : facts.site.alarms) {
        const AlarmFacts& state = facts.alarms.emplace_back(track_alarm(facts, alarm));
        for (const auto& [point, value] : alarm.hold) {
            Demand hold{
                .rule = "the hold of " + alarm.name,
                .priority = Demand::Priority::hold,
                .point = point,
                .value = value,
                .in_force = {state.active.may & facts.running, state.active.must & facts.working},
                .backed = state.backed,
                .order = facts.alarms.size()};
            if (value != 0) {
                hold.waiting = state.unread.must;
                hold.in_force.must = hold.in_force.must - state.unread.may;
            }
            facts.add_demand(std::move(hold));
        }
        add_single_writes(facts, alarm, state, true);
        add_single_writes(facts, alarm, state, false);
    }
}

} // namespace fieldferry::sim
