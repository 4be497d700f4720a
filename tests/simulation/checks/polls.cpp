// An answering device keeps getting polled, and each value was read near its sample's time.
#include <algorithm>

#include "tests/simulation/checks/verdict.hpp"

namespace fieldferry::sim {
namespace {

const Coverage devices_found{"offline devices found again"};
const Coverage offline_pauses{"pauses between requests to offline devices"};

constexpr Time longest_backoff = 30s;
/// Offline devices get a fifth of a link.
constexpr int offline_share = 5;

void check_samples(const Facts& facts, Verdict& verdict) {

    for (const auto& [sample, complaint] : facts.untraced) {
        verdict.fail({"sample not as read", sample->added, complaint,
                      facts.history.device_named(sample->layout->device)});
    }
}

/// When the agent must have tried again after the faults of a device that fall in `gap`.
Time found_again_by(const Facts& facts, std::size_t device, Period gap) {
    const std::size_t link = facts.site.devices[device].link;
    Periods faults;
    for (const auto& [by_key, key] : {std::pair{&facts.history.unreliable, device},
                                      std::pair{&facts.history.link_down, link}}) {
        if (const auto found = by_key->find(key); found != by_key->end()) {
            faults |= found->second;
        }
    }
    const Period* fault = faults.last_begun(gap.to);
    if (fault == nullptr || !facts.traffic.silent(device).overlaps({gap.from - 1s, gap.to})) {
        return gap.from;
    }
    Time timeout = 0s;
    for (const auto& each : facts.traffic.unanswered(link)) {
        timeout = std::max(timeout, each.exchange->busy.length());
    }
    int offline = 0;
    for (std::size_t other = 0; other < facts.site.devices.size(); ++other) {
        offline +=
            facts.site.devices[other].link == link && facts.traffic.silent(other).overlaps(gap) ? 1
                                                                                                : 0;
    }
    return std::max(gap.from, fault->to + longest_backoff + offline * 2 * offline_share * timeout);
}

/// Each time that a rule comes into force, it reads its output, writes it, and reads it back.
Time time_for_rules(const Facts& facts, std::size_t link, Period gap) {
    Time time = 0s;
    for (const std::size_t point : facts.site.outputs()) {
        const Site::Point& output = facts.site.points[point];
        if (facts.site.link_of(point) != link) {
            continue;
        }
        for (const Demand& demand : facts.demands[point]) {
            const auto starts = std::ranges::count_if(
                demand.in_force.may, [&](const Period& each) { return gap.contains(each.from); });
            if (starts > 0 && demand.priority > Demand::Priority::single) {
                time += starts * (2 + output.words()) *
                        facts.traffic.slowest_answer(output.device, gap);
            }
        }
    }
    return time;
}

void check_gap(const Facts& facts, std::size_t point, Period gap, Verdict& verdict) {
    const std::size_t index = facts.site.points[point].device;
    const Site::Device& device = facts.site.devices[index];
    if (gap.length() <= device.interval + 1s) {
        return;
    }
    const Time from = found_again_by(facts, index, gap);
    devices_found.count(from > gap.from);
    // Commands may have half of the link, and the rules' writes go first.
    // A reload may start the polls of its devices again.
    auto rounds = 2 * std::ssize(facts.generations(gap)) - 1;
    // After a start, also of its link, it waits its turn among devices that may be dead, and after
    // each timeout those that have answered get a round.
    const auto generations = facts.generations(gap);
    const Site::Link& before = generations.front()->site.links[device.link];
    const Site::Link& after = generations.back()->site.links[device.link];
    const bool new_link = before.name != after.name || before.timeout != after.timeout ||
                          before.retries != after.retries;
    if (!facts.working.contains(gap.from - 1ns) || new_link) {
        rounds +=
            std::ranges::count_if(facts.traffic.unanswered(device.link), [&](const auto& each) {
                return !each.known_offline && each.exchange->busy.overlaps(gap);
            });
    }
    const Time bound = device.interval + rounds * facts.traffic.poll_round(device.link, gap) +
                       facts.traffic.time_to_act(point, gap) +
                       time_for_rules(facts, device.link, gap);
    if (gap.to > from + bound) {
        verdict.fail({from > gap.from ? "offline device not found again" : "device not polled",
                      from + bound,
                      fmt::format("{} had no reading from {} to {}; one was due by {}",
                                  facts.site.full_name(point), seconds(gap.from), seconds(gap.to),
                                  seconds(from + bound)),
                      index});
    }
}

void check_polled(const Facts& facts, Verdict& verdict) {
    for (std::size_t point = 0; point < facts.site.points.size(); ++point) {
        if (facts.site.points[point].is_output()) {
            continue; // two outputs may swap names, and their values do not tell them apart
        }
        const auto& readings = facts.readings[point];
        auto reading = readings.begin();
        for (const Period& working : facts.working) {
            const Time end = std::min(working.to, facts.history.end);
            Time last = working.from;
            for (; reading != readings.end() && reading->published <= end; ++reading) {
                check_gap(facts, point, {last, reading->published}, verdict);
                last = std::max(last, reading->published);
            }
            check_gap(facts, point, {last, end}, verdict);
        }
    }
}

/// A device that answers, and whose next poll was certainly due before the end of `period`.
std::optional<std::size_t> kept_waiting(const Facts& facts, std::size_t link, Period period) {
    for (std::size_t point = 0; point < facts.site.points.size(); ++point) {
        const Site::Point& counter = facts.site.points[point];
        const auto& readings = facts.readings[point];
        const auto next =
            std::ranges::upper_bound(readings, period.from, {}, &PublishedReading::requested);
        if (counter.kind != Site::Kind::counter || facts.site.link_of(point) != link ||
            next == readings.begin()) {
            continue;
        }
        const Period since{next[-1].requested, period.to};
        if (since.length() > facts.site.devices[counter.device].interval + reaction_time &&
            facts.working.covers(since) && !facts.reloading.overlaps(since) &&
            !facts.traffic.silent(counter.device).overlaps({since.from - 5s, since.to})) {
            return counter.device;
        }
    }
    return std::nullopt;
}

void check_offline_share(const Facts& facts, Verdict& verdict) {
    for (std::size_t link = 0; link < facts.site.links.size(); ++link) {
        const Exchange* previous = nullptr;
        for (const auto& [exchange, known_offline] : facts.traffic.unanswered(link)) {
            // A request that fits before the next poll takes nothing from it.
            const auto waiting =
                known_offline ? kept_waiting(facts, link, exchange->busy) : std::nullopt;
            const Exchange* before = waiting ? std::exchange(previous, exchange) : nullptr;
            if (before == nullptr) {
                continue;
            }
            const Period both{before->busy.from, exchange->busy.to};
            if (!waiting || !facts.working.covers(both) || facts.reloading.overlaps(both)) {
                continue;
            }
            offline_pauses.count();
            const Time pause = exchange->busy.from - before->busy.to;
            if (pause + reaction_time < (offline_share - 1) * before->busy.length()) {
                verdict.fail({"offline devices take the link", exchange->busy.to,
                              fmt::format("a request to the offline {} came only {} s after the "
                                          "last one to an offline device, and delayed a poll of {}",
                                          facts.site.devices[exchange->device].name, seconds(pause),
                                          facts.site.devices[*waiting].name),
                              exchange->device});
            }
        }
    }
}

const Registered<Check> samples_as_read{"samples", {check_samples}};
const Registered<Check> polled{"polls", {check_polled}};
const Registered<Check> share_of_offline{"share of offline devices", {check_offline_share}};

} // namespace
} // namespace fieldferry::sim
