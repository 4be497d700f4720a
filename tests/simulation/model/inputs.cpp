// What a formula may see of a point: its last reading, unless that is an error or overdue, or its
// device has been reported offline.
#include <algorithm>

#include "tests/simulation/model/facts.hpp"

namespace fieldferry::sim {
namespace {

/// What a point's device is like, in any generation.
struct InputDevice {
    Time shortest_life = forever; ///< of a reading
    Time longest_life{0};
    Time interval{0};
    Periods offline_events;
    Periods silent;

    void add_life(Time poll_interval, Period timeout) {
        interval = std::max(interval, poll_interval);
        shortest_life = std::min(shortest_life, 3 * poll_interval + timeout.from);
        longest_life = std::max(longest_life, 3 * poll_interval + timeout.to);
    }
};

InputDevice device_of_input(const Facts& facts, std::size_t index) {
    InputDevice result;
    if (index >= facts.site.points.size()) {
        for (const Generation& generation : facts.history.generations) {
            result.add_life(generation.site.computed_interval, {0s, 1s});
        }
        return result;
    }
    const std::size_t device = facts.site.points[index].device;
    for (const Generation& generation : facts.history.generations) {
        const Time timeout = generation.site.links[facts.site.link_of(index)].timeout;
        result.add_life(facts.site.devices[device].interval, {timeout, timeout});
    }
    result.silent = facts.traffic.silent(device);
    for (const Event& event : facts.history.events) {
        constexpr std::size_t name_at = std::string_view{R"({"device":")"}.size();
        if (event.type == "offline" &&
            facts.history.device_named(event.details.substr(
                name_at, event.details.find('"', name_at) - name_at)) == device) {
            result.offline_events.add({event.added, event.added});
        }
    }
    return result;
}

} // namespace

Input Facts::input(std::size_t index) const {
    const InputDevice device = device_of_input(*this, index);
    const Periods failures = errors[index] | device.offline_events;
    const Periods down = ~running;
    const Periods trouble = failures | device.silent | reloading | ~working;
    const auto& all = readings[index];
    Input input{.interval = device.interval};
    Periods good;
    Periods polled = failures;
    for (auto reading = all.begin(); reading != all.end(); ++reading) {
        const Time at = reading->published;
        const Time next = reading + 1 != all.end() ? reading[1].published : forever;
        const Time last = std::min({next, at + device.longest_life, failures.first_from(at)});
        input.values[reading->value].add(
            {at - reaction_time, std::min(last + reaction_time, down.first_from(at))});
        const Time until = std::min(reading->poll_began + device.shortest_life - reaction_time,
                                    trouble.first_from(at) - 1ns);
        // One good reading takes over from another without a break.
        good.add({good.contains(at) ? at : at + reaction_time, std::min(until, next + 1ns)});
        input.seen.add({at + reaction_time, at + reaction_time});
        polled.add({at, at});
    }
    input.bad = ~good;
    for (const Period& restart : reloading | down) {
        input.pending.add(
            {restart.from, std::min(forever, polled.first_from(restart.to) + reaction_time)});
    }
    // A setting is current before its device's first sample.
    if (index >= of_setting(0) && index < of_formula(0)) {
        for (const auto& [value, periods] : settings[index - of_setting(0)]) {
            input.values[value] |= periods.extended(reaction_time) & input.pending & running;
        }
    }
    return input;
}

} // namespace fieldferry::sim
