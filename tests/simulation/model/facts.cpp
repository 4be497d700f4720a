#include "tests/simulation/model/facts.hpp"

#include <algorithm>

#include "tests/simulation/registry.hpp"

namespace fieldferry::sim {
namespace {

/// Between two holds that are both in force throughout `period`.
bool hold_surely_beats(const Demand& a, const Demand& b, Period period) {
    const auto possible = [&](const Demand& demand, bool backed) {
        return backed ? demand.backed.may.overlaps(period) : !demand.backed.must.covers(period);
    };
    const bool first = a.order < b.order;
    const bool wins_unbacked = (a.value == 0) != (b.value == 0) ? a.value == 0 : first;
    return !(possible(a, false) && possible(b, true)) &&
           (first || !(possible(a, true) && possible(b, true))) &&
           (wins_unbacked || !(possible(a, false) && possible(b, false)));
}

bool surely_beats(const Demand& a, const Demand& b, Period period) {
    if (a.value == b.value || a.priority < Demand::Priority::failsafe || a.priority < b.priority ||
        !a.in_force.must.covers(period)) {
        return false;
    }
    return a.priority > b.priority ||
           (a.priority == Demand::Priority::hold && hold_surely_beats(a, b, period));
}

} // namespace

Facts::Facts(const History& history)
    : history(history), site(history.generations.front().site), traffic(history),
      demands(site.points.size()) {
    for (const Run& run : history.runs) {
        running.add({run.started, run.ended});
        working.add(run.working());
        if (run.after_reboot) {
            reboots.add({run.started, run.started});
        }
    }
    for (const Generation& generation : history.generations) {
        if (generation.is_reload()) {
            reloading.add(
                {generation.loading.from - reaction_time, generation.loading.to + reaction_time});
        }
    }
    // A failed commit is tried again after 5 s.
    disk_trouble = history.disk_trouble.extended(6s);

    trace_samples(*this);
    trace_outputs(*this);
    model_alarms(*this);
    for (const auto& entry : Registered<RuleModel>::all()) {
        entry.second.add_demands(*this);
    }
    model_interlocks(*this);
    model_settings(*this);
    model_controls(*this);
    model_restores(*this);
}

const ControlFacts* Facts::control_of(std::size_t point) const {
    for (std::size_t control = 0; control < controls.size(); ++control) {
        if (std::ranges::count(site.controls[control].outputs, point) > 0) {
            return &controls[control];
        }
    }
    return nullptr;
}

std::vector<const Generation*> Facts::generations(Period period) const {
    std::vector<const Generation*> found;
    for (const Generation& generation : history.generations) {
        if (generation.possible.overlaps(period)) {
            found.push_back(&generation);
        }
    }
    return found;
}

Time Facts::stored_until(Time time) const {
    constexpr Time to_store = 1s;
    Time stored = 0s;
    for (const Period& healthy : running - disk_trouble) {
        if (const Time end = std::min(healthy.to, time); end - healthy.from >= to_store) {
            stored = end - to_store;
        }
    }
    return stored;
}

void Facts::add_demand(Demand demand) {
    const bool can_wait =
        demand.priority != Demand::Priority::single && demand.priority != Demand::Priority::hold;
    for (std::size_t alarm = 0; can_wait && demand.value != 0 && alarm < alarms.size(); ++alarm) {
        for (const auto& [point, value] : site.alarms[alarm].hold) {
            if (point == demand.point && value != demand.value) {
                demand.waiting |= alarms[alarm].undecided.must;
                demand.in_force.must = demand.in_force.must - alarms[alarm].undecided.may;
            }
        }
    }
    demands[demand.point].push_back(std::move(demand));
}

const Demand* Facts::overruled(const Demand& demand, Period period) const {
    for (const Demand& other : demands[demand.point]) {
        if (surely_beats(other, demand, period)) {
            return &other;
        }
    }
    return nullptr;
}

const Demand* Facts::required(const OutputFacts& output, Time time) const {
    const Demand* certain = nullptr;
    std::optional<Raw> value;
    const auto applies = [&](const Demand& demand, const Periods& periods) {
        return periods.contains(time) &&
               demand.only_at.value_or(output.output->location) == output.output->location &&
               overruled(demand, {time, time}) == nullptr;
    };
    for (const Demand& demand : demands[output.output->point]) {
        if (!applies(demand, demand.in_force.may)) {
            continue;
        }
        if (value.value_or(demand.value) != demand.value) {
            return nullptr;
        }
        value = demand.value;
        if (certain == nullptr && demand.in_force.must.contains(time)) {
            certain = &demand;
        }
    }
    return certain != nullptr && output.configured.must.contains(time) ? certain : nullptr;
}

bool Facts::blocked(const OutputFacts& output, Raw value, Period period) const {
    return output.unwritable.overlaps(period) ||
           (value != 0 && interlock_blocks[output.output->point].overlaps(period));
}

bool has_other_cause(const Facts& facts, const OutputFacts& output, const Write& write) {
    const Period deciding{facts.traffic.decided_at(*write.first), write.time()};
    return std::ranges::any_of(output.orders,
                               [&](const Order& order) { return order.explains(write); }) ||
           std::ranges::any_of(facts.demands[output.output->point], [&](const Demand& demand) {
               return demand.priority != Demand::Priority::control && write.matches(demand.value) &&
                      demand.in_force.may.overlaps(deciding);
           });
}

std::vector<Time> steps_for(const Facts& facts, const Output& output) {
    std::vector<Time> steps;
    steps.reserve(facts.history.end / model_step + output.changes.size() + 1);
    for (Time time = 0s; time < facts.history.end; time += model_step) {
        steps.push_back(time);
    }
    const auto regular = std::ssize(steps);
    for (const Output::Change& change : output.changes) {
        steps.push_back(change.time);
    }
    std::inplace_merge(steps.begin(), steps.begin() + regular, steps.end());
    return steps;
}

} // namespace fieldferry::sim
