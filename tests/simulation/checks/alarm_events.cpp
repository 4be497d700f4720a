// Each alarm event is justified by the readings, and each change of an alarm has its event.
#include <algorithm>

#include "tests/simulation/checks/verdict.hpp"

namespace fieldferry::sim {
namespace {

const Coverage alarms_raised{"alarms raised"};
const Coverage alarms_stale{"alarms raised for lack of a reading"};

bool has_field(const Event& event, const std::string& field) {
    return event.details.find(field) != std::string::npos;
}

void check_alarm(const Facts& facts, const Site::Alarm& alarm, const AlarmFacts& state,
                 Verdict& verdict) {
    const std::size_t device = facts.site.points[alarm.point].device;
    Periods raised;
    Periods cleared;
    for (const Event& event : facts.history.events) {
        if (event.type != "alarm" || !has_field(event, R"("name":")" + alarm.name + '"')) {
            continue;
        }
        const bool active = has_field(event, R"("active":true)");
        alarms_raised.count(active);
        alarms_stale.count(has_field(event, R"("stale":true)"));
        (active ? raised : cleared).add({event.added, event.added});
        // An event may wait for the journal, also across a restart. It leaves the journal a second
        // after the buffer has stored it.
        const Time stored = facts.stored_until(event.added);
        const Period* run = facts.running.last_begun(event.added);
        const bool inherited = run != nullptr && stored < run->from + 1s;
        const Period since{inherited ? 0s : stored, event.added};
        if (!(active ? state.may_raise : state.may_clear).overlaps(since)) {
            verdict.fail({"false alarm event", event.added,
                          fmt::format("no reading justifies {}", event.details), device});
        }
    }
    for (const AlarmFacts::Change& change : state.certain_changes) {
        const Period period{change.when.from, change.when.to + 2s};
        if (facts.working.covers(period) && !facts.disk_trouble.overlaps(period) &&
            !(change.raised ? raised : cleared).overlaps(period)) {
            verdict.fail(
                {"alarm event missing", period.to,
                 fmt::format("{} was {} by {}, with no event", alarm.name,
                             change.raised ? "raised" : "cleared", seconds(change.when.to)),
                 device});
        }
    }
}

void check_alarm_events(const Facts& facts, Verdict& verdict) {
    for (std::size_t alarm = 0; alarm < facts.alarms.size(); ++alarm) {
        check_alarm(facts, facts.site.alarms[alarm], facts.alarms[alarm], verdict);
    }
}

const Registered<Check> alarm_events{"alarm events", {check_alarm_events}};

} // namespace
} // namespace fieldferry::sim
