// A control keeps its minimum times, takes its outputs in turn, never runs two that alternate, and
// switches off what it runs when it lets go. The checks of causes and time limits cover the rest.
#include <algorithm>

#include "tests/simulation/checks/verdict.hpp"

namespace fieldferry::sim {
namespace {

const Coverage control_starts{"starts by controls"};
const Coverage starts_by_formula{"starts by a control that reads a formula point"};
const Coverage starts_after_rest{"starts that min_off delayed"};
const Coverage stops_after_run{"stops that min_on delayed"};
const Coverage starts_in_turn{"starts of the next output in turn"};
const Coverage failovers{"starts beside an output that is on and cannot be read"};
const Coverage alternating_waits{"times at which an alternating output was due to start"};
const Coverage held_off{"outputs of a running control switched off by a hold or failsafe"};
const Coverage outputs_let_go{"outputs switched off by a control that let go"};
const Coverage overrides_kept{"overrides against a control"};
const Coverage plain_sets_rejected{"commands rejected as controlled"};

/// A write that only the control can have made.
struct ControlWrite {
    const ControlledOutput* controlled = nullptr;
    const OutputFacts* output = nullptr;
    const Write* write = nullptr;
    Time decided{0};

    [[nodiscard]] Time time() const { return write->time(); }
    [[nodiscard]] bool is_start() const {
        return write->value != 0 && write->first->applied &&
               output->output->value_at(time() - 1ns) == 0;
    }
};

class ControlChecker {
public:
    ControlChecker(const Facts& facts, std::size_t index, Verdict& verdict)
        : facts_(facts), control_(facts.site.controls[index]), state_(facts.controls[index]),
          verdict_(verdict) {
        for (const ControlledOutput& controlled : state_.outputs) {
            const OutputFacts& output = facts.outputs.at(controlled.location);
            for (const Write& write : output.writes) {
                if (!has_other_cause(facts, output, write)) {
                    writes_.push_back(
                        {&controlled, &output, &write, facts.traffic.decided_at(*write.first)});
                }
                held_off.count(write.value == 0 && controlled.held.contains(write.time()) &&
                               state_.running.contains(write.time()));
            }
            const Periods trouble = controlled.held | controlled.overridden.may |
                                    controlled.commanded | output.unwritable | ~controlled.readable;
            disturbed_ |= trouble & output.configured.may;
        }
        disturbed_ |= ~facts.working | facts.reloading;
        std::ranges::sort(writes_, {}, &ControlWrite::time);
    }

    void check() {
        const ControlWrite* previous = nullptr;
        for (const ControlWrite& each : writes_) {
            if (!each.is_start()) {
                continue;
            }
            control_starts.count();
            starts_by_formula.count(control_.formula.has_value());
            check_rest(each);
            check_run(each);
            if (control_.alternate) {
                check_alone(each);
                if (const ControlWrite* before = std::exchange(previous, &each)) {
                    check_turn(*before, each);
                }
            }
        }
        if (control_.alternate) {
            check_one_runs();
        }
        for (const ControlledOutput& controlled : state_.outputs) {
            check_commands(controlled);
        }
    }

private:
    void fail(const char* kind, const ControlWrite& about, Time time, const std::string& why) {
        verdict_.fail({kind, time,
                       fmt::format("{} switched {} on at {}, {}", control_.name,
                                   describe(facts_, *about.output->output, about.time()),
                                   seconds(about.time()), why),
                       about.write->first->device});
    }

    /// The time by which a poll has shown the control that the output is on in `on`.
    [[nodiscard]] Time seen_on(const ControlledOutput& controlled, Period on) const {
        const auto& readings = facts_.readings[controlled.point];
        for (auto each =
                 std::ranges::upper_bound(readings, on.from, {}, &PublishedReading::published);
             each != readings.end() && each->published + reaction_time < on.to; ++each) {
            if (each->value != 0 && each->poll_began > on.from + reaction_time &&
                controlled.readable.contains(each->published + reaction_time) &&
                !facts_.reloading.overlaps({each->requested - 3s, each->published})) {
                return each->published + reaction_time;
            }
        }
        return forever;
    }

    /// Whether the control still knows at the end of `period` what it knew at the start.
    [[nodiscard]] bool remembers(const OutputFacts& output, Period period) const {
        return !(facts_.running - (state_.present.must & output.configured.must))
                    .overlaps(period) &&
               std::ranges::none_of(facts_.history.runs, [&](const Run& run) {
                   return period.contains(run.started) &&
                          facts_.stored_until(run.started) < period.from;
               });
    }

    void check_rest(const ControlWrite& start) {
        const Periods on = start.output->output->on();
        const Period* before = on.last_begun(start.time() - 1ns);
        if (before == nullptr || control_.min_off == 0s) {
            return;
        }
        const Time seen = seen_on(*start.controlled, *before);
        if (seen == forever || !remembers(*start.output, {seen, start.time()})) {
            return;
        }
        starts_after_rest.count(state_.wanted.must.contains(before->to + control_.min_off - 1s));
        if (start.time() < before->to + control_.min_off) {
            fail("min_off not kept", start, start.time(),
                 "but it ran until " + seconds(before->to));
        }
    }

    /// What may end a run, other than `stop`.
    [[nodiscard]] Periods interruptions(const ControlWrite& start) const {
        const ControlledOutput& own = *start.controlled;
        Periods found = own.held | own.overridden.may | own.commanded | state_.stale.may |
                        facts_.reboots | (facts_.running - state_.enabled.must);
        if (control_.alternate) { // the turn passes on
            found |= ~own.readable | start.output->unwritable;
        }
        return found;
    }

    void check_run(const ControlWrite& start) {
        const Periods all_on = start.output->output->on();
        const Period on = *all_on.last_begun(start.time());
        const Time seen = seen_on(*start.controlled, on);
        if (seen == forever) {
            return;
        }
        check_let_go(start, {seen, on.to});
        check_reloads(start, {seen, on.to});
        const auto stop = std::ranges::find_if(writes_, [&](const ControlWrite& each) {
            return each.output == start.output && each.write->value == 0 &&
                   each.write->first->applied && each.time() > start.time();
        });
        // Until the start is seen, an output that someone else switches on may take the turn.
        if (stop == writes_.end() || stop->time() > on.to + 1ms ||
            !remembers(*start.output, {seen, on.to}) ||
            interruptions(start).overlaps({start.decided, on.to}) ||
            (control_.alternate && disturbed_.overlaps({start.decided, seen}))) {
            return;
        }
        stops_after_run.count(control_.min_on > 0s &&
                              !state_.wanted.may.contains(on.from + control_.min_on - 1s));
        if (on.length() < control_.min_on) {
            fail("min_on not kept", start, on.to, "and off again");
        } else if (state_.wanted.must.covers({start.decided, on.to})) {
            fail("control stops with no reason", start, on.to, "and off again");
        }
    }

    void check_let_go(const ControlWrite& start, Period on) {
        const OutputFacts& output = *start.output;
        const Time from = (facts_.working - state_.enabled.may).first_from(on.from);
        const Periods excuses =
            start.controlled->held | start.controlled->overridden.may | start.controlled->commanded;
        if (from > std::min(on.to + reaction_time * 2, facts_.history.end) ||
            !state_.enabled.must.contains(on.from)) {
            return;
        }
        outputs_let_go.count(!excuses.overlaps({start.time(), from}));
        const Periods able = (facts_.working & output.configured.must) - output.unwritable;
        const Time until = std::min({on.to, excuses.first_from(start.decided),
                                     state_.enabled.may.first_from(from), facts_.history.end});
        for (const Period& late : able& Periods{{from, until}}) {
            if (late.length() > facts_.traffic.time_to_act(start.controlled->point, late) &&
                std::ranges::none_of(facts_.history.runs,
                                     [&](const Run& run) {
                                         return Period{on.from, late.to}.contains(run.started) &&
                                                facts_.stored_until(run.started) < on.from;
                                     }) &&
                !(facts_.running - output.configured.must).overlaps({on.from, late.to})) {
                fail("control lets go of a running output", start, late.to,
                     "and has been disabled since " + seconds(from));
            }
        }
    }

    void check_reloads(const ControlWrite& start, Period on) {
        for (const Generation& generation : facts_.history.generations) {
            const Period period{on.from, generation.loading.to};
            if (generation.outcome == Generation::Outcome::applied &&
                on.from < generation.loading.from && period.to < on.to &&
                generation.site.location(start.controlled->point) != start.controlled->location &&
                state_.enabled.must.covers({start.decided, period.to}) &&
                remembers(*start.output, {on.from, generation.loading.from - 1ns})) {
                fail("reload leaves an output running", start, period.to,
                     "and a reload took it away");
            }
        }
    }

    void check_alone(const ControlWrite& start) {
        const Period deciding{start.decided, start.time()};
        for (const ControlledOutput& other : state_.outputs) {
            const OutputFacts& output = facts_.outputs.at(other.location);
            if (other.point == start.controlled->point ||
                !output.configured.must.covers(deciding) ||
                output.output->value_at(start.time()) == 0) {
                continue;
            }
            const Time since = output.output->on().last_begun(start.time())->from;
            const bool its_own = std::ranges::any_of(writes_, [&](const ControlWrite& each) {
                return each.output == &output && each.is_start() &&
                       std::chrono::abs(each.time() - since) < 1ms;
            });
            const Time seen = seen_on(other, {since, start.decided});
            const Periods unreadable = ~other.readable;
            const bool known =
                (its_own && remembers(output, {since + reaction_time, start.time()})) ||
                (seen != forever && remembers(output, {seen, start.time()}));
            const bool given_up =
                unreadable.delayed(control_.failover_after - reaction_time).overlaps(deciding);
            failovers.count(known && given_up);
            if (known && !given_up) {
                fail("two alternating outputs on", start, start.time(),
                     "beside " + describe(facts_, *output.output, start.time()));
            }
        }
    }

    /// It is judged if exactly one run has ended and one has begun, with nothing in the way.
    void check_turn(const ControlWrite& before, const ControlWrite& start) {
        const Period between{before.decided, start.time()};
        const Periods stops =
            state_.ended.may & Periods{{before.time() + reaction_time, between.to}};
        if (disturbed_.overlaps(between) || std::distance(stops.begin(), stops.end()) != 1 ||
            std::ranges::any_of(state_.outputs, [&](const ControlledOutput& each) {
                return facts_.interlock_blocks[each.point].overlaps(between) ||
                       (&each != before.controlled &&
                        facts_.outputs.at(each.location).configured.may.overlaps(between) &&
                        facts_.outputs.at(each.location)
                            .output->on()
                            .overlaps({between.from, between.to - 1ms}));
            })) {
            return;
        }
        const Period stop = *stops.begin();
        const Time edge = 2 * reaction_time + 1ms;
        if (stop.length() < 2 * edge ||
            state_.wanted.may.overlaps({stop.from + edge, stop.to - edge})) {
            return;
        }
        const auto& outputs = control_.outputs;
        const auto last = std::ranges::find(outputs, before.controlled->point) - outputs.begin();
        starts_in_turn.count();
        if (start.controlled->point != outputs[(last + 1) % outputs.size()]) {
            fail("output out of turn", start, start.time(), "which is not the next in its list");
        }
    }

    /// While an output could run, one of them does.
    void check_one_runs() {
        constexpr Time skipped_for = 60s;
        Periods available;
        Periods excused = facts_.reloading;
        Periods breaks; // the wait for an output that cannot be read begins again when it answers
        Time overdue{0};
        for (const ControlledOutput& each : state_.outputs) {
            const OutputFacts& output = facts_.outputs.at(each.location);
            const std::size_t device = facts_.site.points[each.point].device;
            const Periods blocked =
                (output.unwritable | facts_.interlock_blocks[each.point]).extended(skipped_for);
            available |= each.readable - each.held - each.overridden.may - each.resting - blocked;
            excused |=
                (output.output->on() | each.commanded | commands_on_partners(facts_, each.point)) &
                output.configured.may;
            for (const Demand& demand : facts_.demands[each.point]) {
                if (demand.value != 0 && demand.priority > Demand::Priority::restore) {
                    excused |= demand.in_force.may;
                }
            }
            for (const Period& silent : facts_.traffic.silent(device)) {
                breaks.add({silent.to, silent.to});
            }
            overdue = std::max(overdue, 3 * facts_.site.devices[device].interval + 1s);
        }
        for (const AlarmFacts& alarm : facts_.alarms) {
            excused |= alarm.undecided.may;
        }
        const Periods required = (state_.running & state_.good.must & available) - excused - breaks;
        for (const Period& period : required) {
            Time bound{0};
            for (const std::size_t point : control_.outputs) {
                const bool silent =
                    facts_.traffic.silent(facts_.site.points[point].device).overlaps(period);
                bound += time_for_control(facts_, point, period) +
                         (silent ? overdue + control_.failover_after : 0s);
            }
            alternating_waits.count();
            if (period.length() > bound) {
                verdict_.fail({"no alternating output runs", period.from + bound,
                               fmt::format("{} has had an output that could run since {}",
                                           control_.name, seconds(period.from))});
            }
        }
    }

    void check_commands(const ControlledOutput& controlled) {
        for (const Order& order : facts_.outputs.at(controlled.location).orders) {
            const Command& command = *order.command;
            const Period open{command.sent, facts_.end_of(command)};
            overrides_kept.count(command.duration && controlled.overridden.must.contains(open.to) &&
                                 state_.enabled.must.contains(open.to) &&
                                 state_.wanted.must.contains(open.to) ==
                                     (order.values.front() == 0));
            if (command.reply.code != "controlled" || command.set.size() > 1 || order.repeated ||
                order.ambiguous) {
                continue;
            }
            plain_sets_rejected.count();
            if (command.duration || !state_.enabled.may.overlaps(open)) {
                verdict_.fail({"rejected as controlled with no reason", open.to,
                               "the command " + command.id});
            }
        }
    }

    const Facts& facts_;
    const Site::Control& control_;
    const ControlFacts& state_;
    Verdict& verdict_;
    std::vector<ControlWrite> writes_; ///< in order of time
    Periods disturbed_;                ///< an output may be unavailable, or another's to switch
};

void check_controls(const Facts& facts, Verdict& verdict) {
    for (std::size_t index = 0; index < facts.controls.size(); ++index) {
        ControlChecker{facts, index, verdict}.check();
    }
}

const Registered<Check> controls_switch{"controls", {check_controls}};

} // namespace
} // namespace fieldferry::sim
