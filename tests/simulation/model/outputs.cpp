// Finds, for each physical output, its writes, the commands that name it, and its obstacles.
#include <algorithm>

#include "tests/simulation/model/facts.hpp"

namespace fieldferry::sim {
namespace {

constexpr Time longest_retry_delay = 10s;
/// After a write that reached the device and did not hold.
constexpr Time longest_rewrite_delay = 60s;

void find_configured(Facts& facts, OutputFacts& output) {
    const std::size_t point = output.output->point;
    Periods elsewhere;
    for (const Generation& generation : facts.history.generations) {
        const bool here = generation.site.location(point) == output.output->location &&
                          generation.site.points[point].writable;
        (here ? output.configured.may : elsewhere).add(generation.possible);
    }
    output.configured.must = output.configured.may - elsewhere;
}

void add_write(Facts& facts, const Exchange& exchange) {
    Location location = exchange.location;
    const bool low_word = !facts.outputs.contains(location);
    location.first -= low_word ? 1 : 0;
    const auto found = facts.outputs.find(location);
    if (found == facts.outputs.end()) {
        return; // the check of causes reports it
    }
    OutputFacts& output = found->second;
    constexpr Raw high_bits = 0xFFFF0000;
    const Raw word = exchange.words.front();
    if (facts.site.points[output.output->point].words() == 1) {
        output.writes.push_back({&exchange, &exchange, word});
    } else if (exchange.words.size() > 1) {
        output.writes.push_back({&exchange, &exchange, word << 16U | exchange.words[1]});
    } else if (!low_word) {
        output.writes.push_back({&exchange, &exchange, word << 16U, high_bits});
    } else if (!output.writes.empty() && output.writes.back().mask == high_bits) {
        Write& high = output.writes.back();
        high = {high.first, &exchange, high.value | word};
    } else {
        output.writes.push_back({&exchange, &exchange, word, ~high_bits});
    }
    if (!exchange.applied) {
        const Time delay = exchange.answered() ? longest_rewrite_delay : longest_retry_delay;
        output.unwritable.add({exchange.busy.from, exchange.busy.to + delay});
    }
}

void add_orders(Facts& facts, const Command& command, bool repeated) {
    const Period window{command.sent,
                        std::min({command.replied, facts.history.runs[command.run].ended,
                                  command.sent + Site::command_timeout + reaction_time})};
    const auto generations = facts.generations({window.from - reaction_time, window.to});
    for (const Command::Write& write : command.set) {
        std::map<Location, Order> orders;
        const auto add = [&](const std::string& device, const std::string& name) {
            for (const Generation* generation : generations) {
                if (const auto point = generation->site.find(device, name)) {
                    std::vector<Raw>& values = orders[generation->site.location(*point)].values;
                    const Raw raw = generation->site.points[*point].unscaled(write.value);
                    std::erase(values, raw);
                    values.push_back(raw);
                }
            }
        };
        add(command.device, write.point);
        // The server gives a slot the name that it has when the write arrives.
        for (const Generation* generation : generations) {
            if (const Site& site = generation->site;
                command.slot && *command.slot < site.points.size()) {
                const Site::Point& point = site.points[*command.slot];
                add(site.devices[point.device].name, point.name);
            }
        }
        for (auto& [location, order] : orders) {
            facts.outputs.at(location).orders.push_back(
                {&command, window, std::move(order.values), orders.size() > 1, repeated,
                 static_cast<std::size_t>(&write - command.set.data())});
        }
    }
}

} // namespace

bool Order::explains(const Write& write) const {
    return !command->declined() && window.contains(write.time()) &&
           std::ranges::any_of(values, [&](Raw value) { return write.matches(value); });
}

void trace_outputs(Facts& facts) {
    for (const auto& [location, physical] : facts.history.outputs) {
        OutputFacts& output = facts.outputs[location];
        output.output = &physical;
        output.unwritable = facts.traffic.silent(facts.site.points[physical.point].device);
        find_configured(facts, output);
    }
    for (const Exchange& exchange : facts.history.exchanges) {
        if (exchange.writes) {
            add_write(facts, exchange);
        }
    }
    std::map<std::string, bool> succeeded; // by id
    for (const Command& command : facts.history.commands) {
        const auto [earlier, is_new] = succeeded.try_emplace(command.id, false);
        // A repeat of a command that succeeded has no effect of its own.
        if (!std::exchange(earlier->second, earlier->second || command.succeeded())) {
            add_orders(facts, command, !is_new);
        }
    }
}

void model_interlocks(Facts& facts) {
    std::vector<Periods> not_off(facts.site.points.size());
    for (const auto& entry : facts.outputs) {
        const OutputFacts& output = entry.second;
        const std::size_t point = output.output->point;
        // A read-only point is still read for an interlock.
        Periods named;
        for (const Generation& generation : facts.history.generations) {
            if (generation.site.location(point) == entry.first) {
                named.add(generation.possible);
            }
        }
        not_off[point] |= output.output->on() & named;
        not_off[point] |= facts.traffic.silent(facts.site.points[point].device);
        for (const Demand& demand : facts.demands[point]) {
            if (demand.value != 0 && demand.priority > Demand::Priority::restore) {
                not_off[point] |= demand.in_force.may;
            }
        }
    }
    facts.interlock_blocks.resize(facts.site.points.size());
    for (const std::size_t point : facts.site.outputs()) {
        for (const std::size_t other : facts.site.interlocked_with(point)) {
            facts.interlock_blocks[point] |= not_off[other].extended(longest_retry_delay);
        }
    }
}

} // namespace fieldferry::sim
