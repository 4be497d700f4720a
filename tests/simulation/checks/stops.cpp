// A stop sets its `on_stop` outputs, or has a reason and says that it could not.
#include <algorithm>

#include "tests/simulation/checks/verdict.hpp"

namespace fieldferry::sim {
namespace {

const Coverage stops_succeeded{"stops that set on_stop outputs"};
const Coverage stops_failed{"stops that reported a failure"};
const Coverage stops_timed_out{"stops held up by the disk"};
const Coverage agents_killed{"crashes and power cuts"};
const Coverage reboots{"reboots"};

constexpr Time longest_stop = 30s;
constexpr Time longest_plain_stop = 3s;

/// Whether another rule may keep the output from its failsafe value.
bool held_elsewhere(const Facts& facts, std::size_t point, Raw value, Period period) {
    return std::ranges::any_of(facts.demands[point], [&](const Demand& demand) {
        const bool hold = demand.priority == Demand::Priority::hold && demand.value != value;
        const bool waits =
            demand.priority == Demand::Priority::failsafe && !demand.in_force.must.covers(period);
        return waits || (hold && demand.in_force.may.overlaps(period));
    });
}

/// A device that refuses the write, or an interlocked output that is on, is not worth the wait.
bool refused(const Facts& facts, const OutputFacts& output, Raw value, Period stop) {
    return (value != 0 && facts.interlock_blocks[output.output->point].overlaps(stop)) ||
           std::ranges::any_of(output.writes, [&](const Write& write) {
               return stop.contains(write.time()) && write.last->answered() && !write.last->applied;
           });
}

void check_outputs_at_stop(const Facts& facts, const Run& run, Verdict& verdict) {
    const Period stop{run.stop_asked, run.stopped};
    bool excused = false;
    bool any_written = false;
    for (const auto& entry : facts.outputs) {
        const OutputFacts& output = entry.second;
        const std::size_t point = output.output->point;
        const auto& failsafe = facts.site.points[point].failsafe;
        if (!failsafe || !failsafe->on_stop || !output.configured.may.overlaps(stop)) {
            continue;
        }
        const bool held = held_elsewhere(facts, point, failsafe->value, stop);
        const bool blocked = facts.blocked(output, failsafe->value, stop);
        excused = excused || held || blocked;
        any_written = any_written || output.output->values_in(stop).size() > 1;
        if (!output.configured.must.covers(stop) ||
            output.output->value_at(stop.to) == failsafe->value) {
            continue;
        }
        const std::string what = fmt::format("{} is not {} after a stop of {} s",
                                             describe(facts, *output.output, stop.to),
                                             failsafe->value, seconds(stop.length()));
        const std::size_t device = facts.site.points[point].device;
        if (run.stop_succeeded) {
            verdict.fail({"stop reports a false success", stop.to, what, device});
        } else if (!held && !refused(facts, output, failsafe->value, stop) &&
                   stop.length() < longest_stop - 5s) {
            verdict.fail({"stop gives up early", stop.to, what, device});
        }
    }
    if (!run.stop_succeeded && !excused && stop.length() < longest_stop - 5s) {
        verdict.fail({"stop fails with no reason", stop.to, "every on_stop output could be set"});
    }
    stops_succeeded.count(run.stop_succeeded && any_written);
    stops_failed.count(!run.stop_succeeded);
}

void check_stops(const Facts& facts, Verdict& verdict) {
    const bool has_on_stop = std::ranges::any_of(facts.site.points, [](const Site::Point& point) {
        return point.failsafe && point.failsafe->on_stop;
    });
    for (const Run& run : facts.history.runs) {
        const Time end = std::min(run.ended, facts.history.end);
        agents_killed.count(run.killed && run.stop_asked == forever);
        reboots.count(run.after_reboot);
        if (const Period start{run.started, std::min(run.ready, end)};
            start.length() > 2s && !facts.disk_trouble.overlaps(start)) {
            verdict.fail({"start takes too long", start.to, "the agent's constructor did not end"});
        }
        if (run.stop_asked == forever) {
            continue;
        }
        const Period stop{run.stop_asked, end};
        const Time limit = (has_on_stop ? longest_stop : longest_plain_stop) + 1s;
        if (stop.length() > limit && facts.disk_trouble.overlaps(stop)) {
            stops_timed_out.count();
        } else if (stop.length() > limit) {
            verdict.fail({"stop takes too long", end,
                          fmt::format("the stop took {} s", seconds(stop.length()))});
        }
        if (run.stopped != forever) {
            check_outputs_at_stop(facts, run, verdict);
        }
    }
}

const Registered<Check> stops_finish{"stops", {check_stops}};

} // namespace
} // namespace fieldferry::sim
