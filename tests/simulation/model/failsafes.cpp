// When each failsafe is in force.
#include <algorithm>

#include "tests/simulation/model/facts.hpp"
#include "tests/simulation/registry.hpp"

namespace fieldferry::sim {
namespace {

/// The outage's time is counted across restarts. It includes the time between two runs at most.
Periods may_be_due(const Facts& facts, Time after) {
    Periods due;
    for (const Period& outage : ~facts.history.uplink_up) {
        due.add({std::max(outage.from, Time{0}) + after - reaction_time, outage.to});
    }
    // An outage may go on after a restart, if its end was not on disk.
    for (const Run& run : facts.history.runs) {
        const auto up = std::ranges::find_if(
            facts.history.uplink_up, [&](const Period& each) { return each.from >= run.started; });
        const Time stored = facts.stored_until(run.started);
        const Periods outages = ~facts.history.uplink_up;
        const Period* earlier = outages.last_begun(stored);
        const Time since = earlier != nullptr && earlier->to >= stored ? earlier->from : stored;
        due.add({std::max(run.started, std::max(since, Time{0}) + after - reaction_time),
                 up != facts.history.uplink_up.end() ? up->from : forever});
    }
    return due & facts.running;
}

Periods must_be_due(const Facts& facts, Time after) {
    Periods due;
    for (const Period& outage : facts.working - facts.history.uplink_up) {
        due.add({outage.from + after + reaction_time, outage.to});
    }
    return due;
}

void add_failsafes(Facts& facts) {
    for (const std::size_t point : facts.site.outputs()) {
        const auto& failsafe = facts.site.points[point].failsafe;
        if (!failsafe) {
            continue;
        }
        Truth in_force;
        if (failsafe->after) {
            in_force = {may_be_due(facts, *failsafe->after), must_be_due(facts, *failsafe->after)};
        }
        for (const Run& run : facts.history.runs) {
            if (run.stop_asked == forever) {
                continue;
            }
            if (failsafe->on_stop) {
                in_force.may.add({run.stop_asked, run.ended});
                in_force.must.add({run.stop_asked, std::min(run.stopped, run.ended)});
            } else if (failsafe->after) {
                // A stop begins an outage.
                in_force.may.add({run.stop_asked + *failsafe->after - reaction_time, run.ended});
                if (in_force.may.contains(run.stop_asked)) {
                    in_force.may.add({run.stop_asked, run.ended});
                }
            }
        }
        facts.add_demand({.rule = "the failsafe",
                          .priority = Demand::Priority::failsafe,
                          .point = point,
                          .value = failsafe->value,
                          .in_force = std::move(in_force)});
    }
}

const Registered<RuleModel> failsafe_model{"failsafes", {add_failsafes}};

} // namespace
} // namespace fieldferry::sim
