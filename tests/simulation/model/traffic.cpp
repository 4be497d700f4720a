#include "tests/simulation/model/traffic.hpp"

#include <algorithm>
#include <set>

namespace fieldferry::sim {
namespace {

constexpr Time longest_exchange = 2200ms;
constexpr int most_tries = 6;

bool has_sample(const History& history, std::size_t device, Period period) {
    const auto& samples = history.samples;
    return std::any_of(std::ranges::lower_bound(samples, period.from, {}, &Sample::added),
                       std::ranges::upper_bound(samples, period.to, {}, &Sample::added),
                       [&](const Sample& sample) {
                           return history.device_named(sample.layout->device) == device;
                       });
}

} // namespace

std::vector<const Exchange*>::const_iterator
sent_from(const std::vector<const Exchange*>& exchanges, Time time) {
    return std::partition_point(exchanges.begin(), exchanges.end(),
                                [time](const Exchange* each) { return each->busy.from < time; });
}

Traffic::Traffic(const History& history)
    : history_(history), site_(history.generations.front().site), by_device_(site_.devices.size()),
      by_link_(site_.links.size()), unanswered_(site_.links.size()), silent_(site_.devices.size()) {
    for (const Exchange& exchange : history.exchanges) {
        by_device_[exchange.device].push_back(&exchange);
        by_link_[exchange.location.link].push_back(&exchange);
    }
    for (std::size_t device = 0; device < site_.devices.size(); ++device) {
        classify(device);
    }
    for (auto& list : unanswered_) {
        std::ranges::sort(list, {}, &Unanswered::exchange);
    }
}

void Traffic::classify(std::size_t device) {
    const std::size_t link = site_.devices[device].link;
    const auto& exchanges = by_device_[device];
    auto next_generation = history_.generations.begin();
    Time unknown_until = 0s;
    Time last_sent = 0s;
    int tries = 0;
    std::map<int, int> failures; // in a row, by address
    for (const Exchange* exchange : exchanges) {
        // A start or a reload may make the agent find out again.
        for (; next_generation != history_.generations.end() &&
               next_generation->loading.from <= exchange->busy.from;
             ++next_generation) {
            if (next_generation->outcome != Generation::Outcome::refused) {
                unknown_until = next_generation->loading.to;
                tries = 2 * (1 + next_generation->site.links[link].retries);
                // A job of the old settings ends with the tries that it had.
                tries += next_generation->is_reload() ? most_tries : 0;
                failures.clear();
            }
        }
        int& count = failures[exchange->location.address];
        if (exchange->answered()) {
            count = 0;
            silent_[device].set(exchange->busy.to, false);
        } else {
            count += exchange->busy.from > unknown_until ? 1 : 0;
            // A poll that it answered in part has ended: that earns it one more try.
            const bool one_more =
                count > tries && has_sample(history_, device, {last_sent, exchange->busy.from});
            unanswered_[link].push_back({exchange, count > tries && !one_more});
            silent_[device].set(exchange->busy.from, true);
        }
        last_sent = exchange->busy.from;
    }
    if (const auto down = history_.link_down.find(link); down != history_.link_down.end()) {
        for (const Period& outage : down->second) {
            const auto answer = std::find_if(sent_from(exchanges, outage.to), exchanges.end(),
                                             [](const Exchange* each) { return each->answered(); });
            silent_[device].add(
                {outage.from, answer != exchanges.end() ? (*answer)->busy.to : forever});
        }
    }
}

Time Traffic::slowest_answer(std::size_t device, Period period) const {
    constexpr Time frame_gap = 5ms;
    const auto& exchanges = by_device_[device];
    Time slowest = 0s;
    for (auto each = sent_from(exchanges, period.from - longest_exchange);
         each != exchanges.end() && (*each)->busy.from <= period.to; ++each) {
        if ((*each)->answered() && (*each)->busy.to >= period.from) {
            slowest = std::max(slowest, (*each)->busy.length() + frame_gap);
        }
    }
    return slowest;
}

Time Traffic::poll_round(std::size_t link, Period period) const {
    Time round = 0s;
    for (std::size_t device = 0; device < site_.devices.size(); ++device) {
        if (site_.devices[device].link == link) {
            round += site_.devices[device].requests * slowest_answer(device, period);
        }
    }
    return round;
}

Time Traffic::timeouts(std::size_t link, Period period) const {
    Time offline = 0s;
    Time others = 0s;
    for (const auto& [exchange, known_offline] : unanswered_[link]) {
        if (!exchange->busy.overlaps(period)) {
            continue;
        }
        if (known_offline) {
            offline = std::max(offline, exchange->busy.length());
        } else {
            others += exchange->busy.length();
        }
    }
    return offline + others;
}

Time Traffic::time_to_act(std::size_t point, Period period) const {
    std::set<std::size_t> links{site_.link_of(point)};
    for (const std::size_t other : site_.interlocked_with(point)) {
        links.insert(site_.link_of(other));
    }
    Time time = 1s;
    for (const std::size_t link : links) {
        time += poll_round(link, period) + timeouts(link, period);
    }
    // This rule's own requests, and those of other rules that act at the same time: a read, a
    // write and a read-back. The second above covers them only while the devices are quick.
    Time requests = 0s;
    for (const std::size_t other : site_.outputs()) {
        if (links.contains(site_.link_of(other))) {
            const Site::Point& output = site_.points[other];
            requests += (2 + output.words()) * slowest_answer(output.device, period);
        }
    }
    return time + std::max(Time{0}, requests - 500ms);
}

Time Traffic::decided_at(const Exchange& exchange) const {
    const auto& exchanges = by_link_[exchange.location.link];
    const auto self = sent_from(exchanges, exchange.busy.from);
    Time time = exchange.busy.from;
    if (self != exchanges.begin() && self[-1]->busy.to + reaction_time >= time) {
        time = self[-1]->busy.from;
    }
    return time - reaction_time;
}

} // namespace fieldferry::sim
