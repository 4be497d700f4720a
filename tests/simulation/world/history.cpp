#include "tests/simulation/world/history.hpp"

#include <algorithm>

namespace fieldferry::sim {

Raw Output::value_at(Time time) const {
    const auto later = std::ranges::upper_bound(changes, time, {}, &Change::time);
    return (later != changes.begin() ? later - 1 : later)->value;
}

std::vector<Raw> Output::values_in(Period period) const {
    std::vector<Raw> values{value_at(period.from)};
    for (auto change = std::ranges::upper_bound(changes, period.from, {}, &Change::time);
         change != changes.end() && change->time <= period.to; ++change) {
        values.push_back(change->value);
    }
    return values;
}

Periods Output::on() const {
    Periods periods;
    for (const Change& change : changes) {
        periods.set(change.time, change.value != 0);
    }
    return periods;
}

Command& History::add_command(Command command, Time now) {
    command.run = runs.size() - 1;
    command.sent = now;
    return commands.emplace_back(std::move(command));
}

std::optional<std::size_t> History::device_named(const std::string& name) const {
    for (const Generation& generation : generations) {
        const auto& devices = generation.site.devices;
        const auto found = std::ranges::find(devices, name, &Site::Device::name);
        if (found != devices.end()) {
            return found - devices.begin();
        }
    }
    return std::nullopt;
}

std::uint64_t History::hash() const {
    Hash hash;
    for (const Exchange& exchange : exchanges) {
        hash.add(exchange.busy.from.count()).add(exchange.device).add(exchange.location.first);
        for (const std::uint16_t word : exchange.words) {
            hash.add(word);
        }
    }
    for (const Command& command : commands) {
        hash.add(command.replied.count()).add(command.reply.code);
    }
    for (const Sample& sample : samples) {
        hash.add(sample.added.count()).add(sample.values.size());
    }
    // Not the details, which may name the temporary folder.
    for (const Event& event : events) {
        hash.add(event.added.count()).add(event.type);
    }
    return hash.value();
}

} // namespace fieldferry::sim
