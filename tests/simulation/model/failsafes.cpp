// When each failsafe is in force.
#include <algorithm>

#include "tests/simulation/model/facts.hpp"
#include "tests/simulation/registry.hpp"

namespace fieldferry::sim {
namespace {

/// A panel that is the controller counts as an uplink.
Periods reachable(const Facts& facts) {
    return facts.history.uplink_up | facts.history.panel_polling;
}

/// The outage's time is counted across restarts. It includes the time between two runs at most.
Periods may_be_due(const Facts& facts, Time after) {
    // A stop begins an outage, even while the uplink is still up.
    Periods outages = ~reachable(facts);
    for (const Run& run : facts.history.runs) {
        if (run.stop_asked != forever) {
            outages.add({run.stop_asked - reaction_time, run.ended});
        }
    }
    Periods due;
    for (const Period& outage : outages) {
        due.add({std::max(outage.from, Time{0}) + after - reaction_time, outage.to});
    }
    // An outage may go on after a restart, if its end was not on disk.
    for (const Run& run : facts.history.runs) {
        const Time stored = facts.stored_until(run.started);
        const Period* earlier = outages.last_begun(stored);
        const Period* current = outages.last_begun(run.started);
        const Time since = earlier != nullptr && earlier->to >= stored ? earlier->from : stored;
        due.add({std::max(run.started, std::max(since, Time{0}) + after - reaction_time),
                 current != nullptr ? current->to : forever});
    }
    return due & facts.running;
}

Periods must_be_due(const Facts& facts, Time after) {
    Periods due;
    for (const Period& outage : facts.working - reachable(facts)) {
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
            if (failsafe->on_stop && run.stop_asked != forever) {
                in_force.may.add({run.stop_asked, run.ended});
                in_force.must.add({run.stop_asked, std::min(run.stopped, run.ended)});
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
