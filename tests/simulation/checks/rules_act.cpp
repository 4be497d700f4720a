// A hold, failsafe, restore or control reaches an answering device in time, whatever the disk does.
// The last minutes have no faults, so this also shows that every output settles where the rules
// say.
#include <algorithm>

#include "tests/simulation/checks/verdict.hpp"

namespace fieldferry::sim {
namespace {

const Coverage holds_met{"holds met"};
const Coverage failsafes_met{"failsafes met"};
const Coverage restores_met{"restores met"};
const Coverage controls_met{"controls met"};
const Coverage stale_stops{"controls that stopped on a stale input"};
const Coverage met_on_bad_disk{"rules met while the disk was slow, hung or failing"};
const Coverage met_beside_dead{"rules met beside a silent device"};
const Coverage restores_renamed{"restores followed through a rename"};
const Coverage restores_rescaled{"restores followed through a new scale"};
const Coverage restores_restarted{"restores followed through a restart"};
const Coverage halves_restored{"half-written values restored"};
const Coverage last_changes{"on_raise and on_clear met"};

void count_restore(const Facts& facts, const OutputFacts& output, Time now) {
    const auto write = std::ranges::lower_bound(output.writes, now, {}, &Write::time);
    const Period* pending = output.restore_pending.must.last_begun(now);
    const auto generations = facts.generations({pending != nullptr ? pending->from : now, now});
    const Site& before = generations.front()->site;
    const Site& after = generations.back()->site;
    const std::size_t point = output.output->point;
    restores_met.count();
    restores_renamed.count(before.full_name(point) != after.full_name(point));
    restores_rescaled.count(before.points[point].exponent != after.points[point].exponent);
    restores_restarted.count(pending != nullptr && !facts.running.covers({pending->from, now}));
    halves_restored.count(std::any_of(output.writes.begin(), write, [&](const Write& each) {
        return pending != nullptr && each.time() >= pending->from && each.first->applied &&
               !each.last->applied;
    }));
}

void count_met(const Facts& facts, const OutputFacts& output, const Demand& demand, Period taken) {
    holds_met.count(demand.priority == Demand::Priority::hold);
    failsafes_met.count(demand.priority == Demand::Priority::failsafe);
    met_on_bad_disk.count(facts.history.disk_trouble.covers(taken));
    met_beside_dead.count(facts.traffic.timeouts(output.output->location.link, taken) > 0s);
    if (const ControlFacts* control = facts.control_of(demand.point)) {
        const bool by_control = demand.priority == Demand::Priority::control;
        controls_met.count(by_control);
        stale_stops.count(by_control && control->stale.may.contains(taken.to));
    }
    if (demand.priority == Demand::Priority::restore) {
        count_restore(facts, output, taken.to);
    }
}

std::string late_kind(const Demand& demand) {
    switch (demand.priority) {
    case Demand::Priority::hold: return "hold late";
    case Demand::Priority::failsafe: return "failsafe late";
    case Demand::Priority::control: return "control late";
    default: return "restore late";
    }
}

void check_output(const Facts& facts, const OutputFacts& output, Verdict& verdict) {
    const std::size_t point = output.output->point;
    const Demand* unmet = nullptr;
    Time since = forever;
    for (const Time now : steps_for(facts, *output.output)) {
        const Raw value = output.output->value_at(now);
        const Demand* demand = facts.required(output, now);
        if (const Demand* met = unmet != nullptr ? unmet : demand;
            met != nullptr && met->value == value && output.output->value_at(now - 1ns) != value) {
            count_met(facts, output, *met, {unmet != nullptr ? since : now, now});
        }
        if (demand == nullptr || demand->value == value) {
            unmet = nullptr;
            continue;
        }
        // The steps may have passed over a short break in the rule or in the device's answers.
        const Period step{now - model_step, now};
        if (std::exchange(unmet, demand) != demand || !demand->in_force.must.covers(step) ||
            facts.blocked(output, demand->value, step)) {
            since = now;
        }
        if (now - since < 1s) {
            continue;
        }
        if (const Time bound = demand->priority == Demand::Priority::control
                                   ? time_for_control(facts, point, {since, now})
                                   : facts.traffic.time_to_act(point, {since, now});
            now - since > bound) {
            verdict.fail(
                {late_kind(*demand), now,
                 fmt::format("{} has asked for {} on {} since {}, and it is still {}; the "
                             "bound was {} s",
                             demand->rule, demand->value, describe(facts, *output.output, now),
                             seconds(since), value, seconds(bound)),
                 facts.site.points[point].device});
            return;
        }
    }
}

void check_rules_act(const Facts& facts, Verdict& verdict) {
    for (const auto& entry : facts.outputs) {
        const OutputFacts& output = entry.second;
        if (!facts.demands[output.output->point].empty() &&
            output.configured.must.overlaps({0s, forever})) {
            check_output(facts, output, verdict);
        }
    }
}

/// It is tried once, as a command is, so it is required only when nothing else is going on.
bool single_write_is_required(const Facts& facts, const OutputFacts& output, Raw value,
                              Period period) {
    const auto competes = [&](const Demand& demand) {
        return demand.value != value &&
               demand.in_force.may.overlaps({period.from + 1ns, period.to});
    };
    const auto is_waiting = [&](const Command& command) {
        return period.overlaps(
            {command.sent, std::min(command.replied, facts.history.runs[command.run].ended)});
    };
    const std::size_t link = output.output->location.link;
    return facts.working.covers(period) && output.configured.must.covers(period) &&
           !facts.blocked(output, value, period) &&
           facts.traffic.poll_round(link, period) + facts.traffic.timeouts(link, period) < 3s &&
           std::ranges::none_of(facts.demands[output.output->point], competes) &&
           std::ranges::count_if(facts.history.commands, is_waiting) <= 2 &&
           std::ranges::none_of(output.orders,
                                [&](const Order& order) { return is_waiting(*order.command); });
}

void check_last_change(const Facts& facts, const Site::Alarm& alarm,
                       const AlarmFacts::Change& change, Verdict& verdict) {
    const Period period{change.when.from, change.when.to + Site::command_timeout};
    for (const auto& [point, value] : change.raised ? alarm.on_raise : alarm.on_clear) {
        const auto generations = facts.generations(period);
        const OutputFacts& output = facts.outputs.at(generations.front()->site.location(point));
        if (!single_write_is_required(facts, output, value, period)) {
            continue;
        }
        last_changes.count();
        if (output.output->value_at(period.to) != value) {
            verdict.fail({"on_raise or on_clear not written", period.to,
                          fmt::format("{} was {} at {}, and {} is not {}", alarm.name,
                                      change.raised ? "raised" : "cleared", seconds(change.when.to),
                                      describe(facts, *output.output, period.to), value),
                          facts.site.points[point].device});
        }
    }
}

void check_single_writes(const Facts& facts, Verdict& verdict) {
    for (std::size_t alarm = 0; alarm < facts.alarms.size(); ++alarm) {
        for (const AlarmFacts::Change& change : facts.alarms[alarm].certain_changes) {
            check_last_change(facts, facts.site.alarms[alarm], change, verdict);
        }
    }
}

const Registered<Check> rules_act{"rules act", {check_rules_act}};
const Registered<Check> single_writes_act{"single writes act", {check_single_writes}};

} // namespace
} // namespace fieldferry::sim
