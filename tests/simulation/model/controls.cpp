// The state of each control, from its inputs and from the other rules; and its demands.
#include <algorithm>

#include "tests/simulation/model/facts.hpp"

namespace fieldferry::sim {
namespace {

Truth both(const Truth& a, const Truth& b) {
    return {a.may & b.may, a.must & b.must};
}

Truth either(const Truth& a, const Truth& b) {
    return {a.may | b.may, a.must | b.must};
}

/// From each time in `set` until the next one in `reset`, which wins.
Periods latch(const Periods& set, const Periods& reset) {
    Periods held;
    for (const Period& period : set - reset) {
        held.add({period.from, std::min(forever, reset.first_from(period.from) - 1ns)});
    }
    return held;
}

Periods moment(Time time) {
    return Periods{{time, time}};
}

/// A state that is kept in the journal. A crash loses the changes that were not on disk yet.
Truth stored_latch(const Facts& facts, Truth set, const Truth& reset) {
    Truth state;
    const Run* previous = nullptr;
    for (const Run& run : facts.history.runs) {
        const Periods during{{run.started, run.ended}};
        if (previous != nullptr) {
            const Period unstored{facts.stored_until(previous->ended), previous->ended};
            if (state.may.overlaps(unstored)) {
                set.may |= moment(run.started);
            }
            if (state.must.covers(unstored)) {
                set.must |= moment(run.started);
            }
        }
        state.may |= latch(set.may & during, reset.must & during) & during;
        state.must |= latch(set.must & during, reset.may & during) & during;
        previous = &run;
    }
    return state;
}

/// When a condition on valid inputs is true.
Truth condition(const Periods& may_be_true, const Periods& may_be_false, const Periods& bad) {
    return {may_be_true, may_be_true - may_be_false - bad};
}

class ControlModel {
public:
    ControlModel(Facts& facts, std::size_t index)
        : facts_(facts), index_(index), control_(facts.site.controls[index]),
          level_(facts.input(control_.formula ? facts.of_formula(*control_.formula)
                                              : control_.sensor)) {}

    ControlFacts model() {
        find_present();
        find_enabled();
        find_wanted();
        for (const std::size_t point : control_.outputs) {
            const Input input = facts_.input(point);
            pending_ |= input.pending;
            for (const auto& [location, output] : facts_.outputs) {
                if (output.output->point == point && output.configured.may.overlaps({})) {
                    add_output(output, input);
                }
            }
        }
        find_running();
        for (ControlledOutput& output : result_.outputs) {
            add_demands(output);
        }
        return std::move(result_);
    }

private:
    void find_present() {
        for (const Generation& generation : facts_.history.generations) {
            (generation.site.controls[index_].removed ? absent_.may : result_.present.may)
                .add(generation.possible);
        }
        absent_.must = absent_.may - result_.present.may;
        result_.present.must = result_.present.may - absent_.may;
    }

    void find_enabled() {
        Truth on{facts_.running, facts_.working.delayed(reaction_time)};
        Truth off;
        result_.good = level_.good();
        if (control_.enabled) {
            const Input input = facts_.input(facts_.of_setting(*control_.enabled));
            const Periods yes = input.where([](Raw value) { return value != 0; });
            const Periods no = input.where([](Raw value) { return value == 0; });
            on = condition(yes, no, input.bad);
            off = condition(no, yes, input.bad);
            result_.good = both(result_.good, input.good());
        }
        on.must = on.must & result_.present.must.delayed(reaction_time);
        result_.enabled = stored_latch(facts_, on, either(off, absent_));
        disabled_ = {facts_.running - result_.enabled.must, facts_.running - result_.enabled.may};
    }

    /// When `start` is true, and when it is false.
    std::pair<Truth, Truth> start_condition(Time& interval) {
        Input limit{.values = {{Site::Alarm::above, Periods{Period{}}}}};
        if (control_.limit) {
            limit = facts_.input(facts_.of_setting(*control_.limit));
            result_.good = both(result_.good, limit.good());
        }
        interval = std::max(level_.interval, limit.interval);
        Periods above;
        Periods not_above;
        for (const auto& entry : limit.values) {
            above |= level_.where([&](Raw level) { return level > entry.first; }) & entry.second;
            not_above |=
                level_.where([&](Raw level) { return level <= entry.first; }) & entry.second;
        }
        const Periods bad = level_.bad | limit.bad;
        return {condition(above, not_above, bad), condition(not_above, above, bad)};
    }

    void find_stale() {
        // Its time goes on while the agent is down, and a crash may lose the end of it.
        Periods bad = ~result_.good.must;
        for (const Run& run : facts_.history.runs) {
            const Period unstored{facts_.stored_until(run.ended), run.ended};
            if (bad.overlaps({unstored.from, unstored.to - 1ns})) {
                bad.add({bad.first_from(unstored.from), run.ended});
            }
        }
        result_.stale = {bad.delayed(control_.stale_after - reaction_time),
                         ((facts_.working & result_.present.must) - result_.good.may)
                             .delayed(control_.stale_after + reaction_time)};
    }

    void find_wanted() {
        Time interval{0};
        auto [start, stop] = start_condition(interval);
        if (control_.has_stop) {
            stop = condition(
                level_.where([](Raw level) { return level <= Site::Control::stop_level; }),
                level_.where([](Raw level) { return level > Site::Control::stop_level; }),
                level_.bad);
        }
        find_stale();
        result_.ended = either(either(stop, result_.stale), disabled_);
        Truth begun = both(start, result_.good);
        // After a stop, it ignores early polls for an interval.
        begun.must =
            (begun.must - result_.ended.may).delayed(interval + reaction_time) & level_.seen;
        result_.wanted = stored_latch(facts_, begun, result_.ended);
    }

    /// From each `set` with `for`, until its time is over or something else ends it.
    void find_overrides(const OutputFacts& output, ControlledOutput& result) const {
        const auto is_accepted = [&](const Order& order) {
            return order.command->duration ||
                   disabled_.may.overlaps({order.command->sent, facts_.end_of(*order.command)});
        };
        for (const Order& order : output.orders) {
            const Command& command = *order.command;
            const Period open{command.sent, facts_.end_of(command)};
            if (is_accepted(order)) {
                result.commanded.add(open);
            }
            if (!command.duration || command.declined()) {
                continue;
            }
            Period may{open.from, open.to + *command.duration + reaction_time};
            Period must{open.to, open.from + *command.duration - reaction_time};
            for (const Order& other : output.orders) {
                const Command& later = *other.command;
                if (&other == &order || later.declined() || !is_accepted(other) ||
                    facts_.end_of(later) < open.from) {
                    continue;
                }
                must.to = std::min(must.to, later.sent);
                if (later.duration && later.succeeded() && later.sent > open.to && is_sure(other)) {
                    may.to = std::min(may.to, later.replied);
                }
            }
            const Time reboot = facts_.reboots.first_from(open.from);
            result.overridden.may.add({may.from, std::min(may.to, reboot + reaction_time)});
            if (command.succeeded() && is_sure(order)) {
                must.to =
                    std::min({must.to, reboot - 1ns, result.held.first_from(open.from),
                              (~output.configured.must & facts_.running).first_from(open.from)});
                result.overridden.must.add(must);
            }
        }
    }

    static bool is_sure(const Order& order) { return !order.repeated && !order.ambiguous; }

    /// When a change at `time` is certainly known to the control, and stays known after a crash.
    [[nodiscard]] Time known_by(const Periods& seen, Time time) const {
        const auto first_seen = [&](Time from) {
            // The poll in progress may have read it before.
            return seen.first_from(seen.first_from(from) + 1ns);
        };
        Time known = first_seen(time);
        for (const Run& run : facts_.history.runs) {
            if (run.started > time && facts_.stored_until(run.started) < known) {
                known = first_seen(run.started);
            }
        }
        return known;
    }

    void add_output(const OutputFacts& output, const Input& input) {
        ControlledOutput result{output.output->point, output.output->location};
        for (const Demand& demand : facts_.demands[result.point]) {
            if (demand.priority > Demand::Priority::restore) {
                result.held |= demand.in_force.may;
            }
        }
        find_overrides(output, result);
        result.readable = output.configured.must - input.bad;
        const Periods seen = input.seen & result.readable;
        const Periods stopped = result_.stale.must | disabled_.must;
        const Periods may_start =
            result_.wanted.may.extended(Site::command_timeout) | result.overridden.may;
        for (const Period& on : output.output->on()) {
            const Time seen_off = on.to < forever ? known_by(seen, on.to) : forever;
            if (control_.min_off > 0s) {
                // The rest begins when a run ends, and again when the output is seen to be off.
                result.resting |= ((Periods{{on.from, seen_off}} - result_.wanted.must) |
                                   Periods{{on.to, seen_off}})
                                      .extended(control_.min_off + reaction_time);
            }
            if (control_.min_on > 0s && may_start.overlaps({on.from, on.from + reaction_time})) {
                const Time seen_on = known_by(seen, on.from);
                min_on_.add({on.from, std::min({seen_on + control_.min_on + reaction_time, seen_off,
                                                stopped.first_from(seen_on)})});
            }
        }
        // After a reboot, the rest of an output that has run counts from the boot.
        const Time first_on = output.output->on().first_from(0s);
        result.resting |=
            (facts_.reboots & Periods{{first_on, forever}}).extended(control_.min_off);
        result.resting = result.resting & output.configured.may;
        result_.outputs.push_back(std::move(result));
    }

    void find_running() {
        Periods may_begin = result_.good.must - pending_;
        for (const ControlledOutput& output : result_.outputs) {
            may_begin = may_begin - output.resting;
        }
        result_.running =
            stored_latch(facts_, {.must = may_begin}, {.may = facts_.running - result_.wanted.must})
                .must;
        // After a start it writes nothing until its inputs have been polled.
        decided_ = latch(result_.good.must | result_.stale.must, ~facts_.working | absent_.may);
    }

    void add_demands(ControlledOutput& controlled) {
        const OutputFacts& output = facts_.outputs.at(controlled.location);
        const Periods unhindered = (facts_.working & result_.enabled.must) -
                                   controlled.overridden.may - controlled.held -
                                   controlled.commanded;
        Periods not_stopping;
        for (const Run& run : facts_.history.runs) {
            not_stopping.add({run.started, std::min(run.stop_asked, run.ended)});
        }
        Truth on{(result_.wanted.may & result_.good.may & not_stopping) -
                 controlled.overridden.must};
        if (!control_.alternate) {
            on.must = (unhindered & result_.running & result_.good.must & controlled.readable) -
                      controlled.resting - commands_on_partners(facts_, controlled.point);
        }
        Truth off{result_.enabled.may - controlled.overridden.must,
                  (unhindered & decided_) - result_.wanted.may - (min_on_ - result_.stale.must)};
        if (!control_.alternate) {
            off.may = off.may - (result_.running - controlled.resting);
        }
        find_driven(controlled, output, on.may, off.must);
        for (const Raw value : {0, 1}) {
            facts_.add_demand({.rule = control_.name,
                               .priority = Demand::Priority::control,
                               .point = controlled.point,
                               .value = value,
                               .in_force = value != 0 ? on : off,
                               .only_at = controlled.location});
        }
    }

    /// It ends when the control has had the time to verify that the output is off.
    void find_driven(ControlledOutput& controlled, const OutputFacts& output,
                     const Periods& may_run, const Periods& must_stop) const {
        Periods verified;
        const Periods idle = must_stop | ((facts_.working & disabled_.must) - controlled.held -
                                          controlled.overridden.may - controlled.commanded);
        for (const Period& off :
             (idle & output.configured.must) - output.output->on() - output.unwritable) {
            const Period period{off.from, std::min(off.to, facts_.history.end)};
            verified.add({off.from + time_for_control(facts_, controlled.point, period), off.to});
        }
        const Periods set =
            (may_run | (controlled.overridden.may & result_.enabled.may)) & output.configured.may;
        controlled.driven = stored_latch(facts_, {set}, {.must = verified}).may;
    }

    Facts& facts_;
    const std::size_t index_;
    const Site::Control& control_;
    const Input level_;
    ControlFacts result_;
    Truth absent_;
    Truth disabled_;
    Periods pending_; ///< an output may not have been polled yet
    Periods min_on_;  ///< it may keep the outputs on
    Periods decided_;
};

} // namespace

Periods commands_on_partners(const Facts& facts, std::size_t point) {
    Periods open;
    const std::vector<std::size_t> partners = facts.site.interlocked_with(point);
    for (const auto& entry : facts.outputs) {
        if (std::ranges::count(partners, entry.second.output->point) > 0) {
            for (const Order& order : entry.second.orders) {
                open.add({order.command->sent, facts.end_of(*order.command)});
            }
        }
    }
    return open;
}

Time time_for_control(const Facts& facts, std::size_t point, Period period) {
    // It has the commands' share, so each of its requests may wait for polls, and for other
    // commands.
    constexpr int requests = 3;
    return requests * facts.traffic.time_to_act(point, period);
}

void model_controls(Facts& facts) {
    for (std::size_t index = 0; index < facts.site.controls.size(); ++index) {
        facts.controls.push_back(ControlModel{facts, index}.model());
    }
}

} // namespace fieldferry::sim
