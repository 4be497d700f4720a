// A panel reads current values, and a write of the value that a point has is left out. Its other
// writes are commands, so the checks of causes and replies cover them.
#include <algorithm>
#include <cmath>

#include "tests/simulation/checks/verdict.hpp"

namespace fieldferry::sim {
namespace {

const Coverage panel_values{"values read by the panel"};
const Coverage panel_bad_reads{"panel reads of a bad value"};
const Coverage panel_reads_ahead{"panel reads between a write and the next poll"};
const Coverage panel_left_out{"panel writes that were left out"};
const Coverage panel_against_cache{"panel writes of a polled value that was out of date"};
const Coverage panel_as_uplink{"outages in which the panel was the controller"};

/// The last reading that was published by `time`, or null.
const PublishedReading* last_reading(const Facts& facts, std::size_t slot, Time time) {
    const auto& readings = facts.readings[slot];
    const auto later = std::ranges::upper_bound(readings, time, {}, &PublishedReading::published);
    return later != readings.begin() ? &later[-1] : nullptr;
}

/// What a read at `time` shows is no older than a poll that is not overdue, nor than a command that
/// was answered `ok`.
Time oldest_shown(const Facts& facts, const OutputFacts& output, Time time) {
    const PublishedReading* polled =
        last_reading(facts, output.output->point, time - reaction_time);
    Time oldest = polled != nullptr && !facts.reloading.overlaps({polled->requested - 3s, time})
                      ? std::min(polled->requested, polled->poll_began)
                      : 0s;
    for (const Order& order : output.orders) {
        if (!order.command->succeeded() || order.command->replied >= time || order.repeated ||
            order.ambiguous || order.values.size() > 1 ||
            output.output->value_at(order.command->sent) == order.values.front()) {
            continue;
        }
        const auto& changes = output.output->changes;
        const auto made = std::ranges::find_if(changes, [&](const Output::Change& change) {
            return change.time >= order.command->sent && change.value == order.values.front();
        });
        oldest = made != changes.end() ? std::max(oldest, made->time) : oldest;
    }
    return oldest;
}

/// A `get` may have found a newer level than the last poll.
std::vector<Raw> read_since_poll(const Facts& facts, const Site& site, const PanelRead& read) {
    const PublishedReading* polled = last_reading(facts, read.slot, read.when.from - reaction_time);
    const auto& exchanges = facts.traffic.of_device(site.points[read.slot].device);
    std::vector<Raw> found;
    for (auto each = sent_from(exchanges, polled != nullptr ? polled->poll_began : 0s);
         each != sent_from(exchanges, read.when.to); ++each) {
        if (const auto value = value_in(**each, site.location(read.slot), 1)) {
            found.push_back(*value);
        }
    }
    return found;
}

bool is_current(const Facts& facts, const Input& input, const PanelRead& read, double value) {
    if (read.slot >= facts.site.points.size()) {
        const auto& values = facts.settings[read.slot - facts.site.points.size()];
        const auto found = values.find(static_cast<Raw>(value));
        return found != values.end() && found->second.overlaps(read.when);
    }
    // During a reload, the server may still use the old names.
    const auto generations = facts.generations(read.when);
    return generations.size() > 1 ||
           std::ranges::any_of(generations, [&](const Generation* generation) {
               const Site::Point& point = generation->site.points[read.slot];
               const auto is_shown = [&](Raw raw) {
                   return std::abs(point.scaled(raw) - value) < 0.01;
               };
               if (!point.is_output()) {
                   return input.where(is_shown).overlaps(read.when) ||
                          (input.good().may.overlaps(read.when) &&
                           std::ranges::any_of(read_since_poll(facts, generation->site, read),
                                               is_shown));
               }
               const OutputFacts& output = facts.outputs.at(generation->site.location(read.slot));
               const PublishedReading* polled = last_reading(facts, read.slot, read.when.to);
               panel_reads_ahead.count(polled != nullptr && !is_shown(polled->value));
               return std::ranges::any_of(
                   output.output->values_in(
                       {oldest_shown(facts, output, read.when.from), read.when.to}),
                   is_shown);
           });
}

void check_panel_reads(const Facts& facts, Verdict& verdict) {
    std::map<std::size_t, Input> inputs;
    for (const PanelRead& read : facts.history.panel_reads) {
        if (!inputs.contains(read.slot)) {
            inputs[read.slot] = facts.input(read.slot);
        }
        const Input& input = inputs[read.slot];
        (read.value ? panel_values : panel_bad_reads).count();
        if (read.value ? !is_current(facts, input, read, *read.value)
                       : !input.bad.overlaps(read.when)) {
            verdict.fail(
                {"panel reads a wrong value", read.when.to,
                 fmt::format("slot {} gave {}", read.slot,
                             read.value ? fmt::format("{}", *read.value) : "an exception")});
        }
    }
}

/// Whether a poll has certainly shown the agent the value that the output has throughout `period`.
bool is_known(const Facts& facts, const OutputFacts& output, Period period) {
    const std::size_t point = output.output->point;
    const PublishedReading* polled = last_reading(facts, point, period.from - reaction_time);
    if (polled == nullptr) {
        return false;
    }
    const Period since{std::min(polled->requested, polled->poll_began) - 1s, period.to};
    const Site::Device& device = facts.site.devices[facts.site.points[point].device];
    return period.to < polled->poll_began + 3 * device.interval && facts.working.covers(since) &&
           !facts.reloading.overlaps({since.from - 3s, since.to}) &&
           !output.unwritable.overlaps(since) &&
           std::ranges::none_of(output.writes,
                                [&](const Write& write) { return since.contains(write.time()); });
}

bool shares_cause(const Facts& facts, const OutputFacts& output, const Order& order,
                  const Write& write) {
    const Period deciding{facts.traffic.decided_at(*write.first), write.time()};
    return std::ranges::any_of(
               output.orders,
               [&](const Order& other) { return &other != &order && other.explains(write); }) ||
           std::ranges::any_of(facts.demands[output.output->point], [&](const Demand& demand) {
               return write.matches(demand.value) && demand.in_force.may.overlaps(deciding);
           });
}

void check_panel_writes(const Facts& facts, const OutputFacts& output, Verdict& verdict) {
    for (const Order& order : output.orders) {
        const Command& command = *order.command;
        if (!command.slot || order.ambiguous || order.values.size() > 1) {
            continue;
        }
        const auto write = std::ranges::find_if(
            output.writes, [&](const Write& each) { return order.explains(each); });
        const bool had_it = output.output->value_at(command.sent) == order.values.front();
        const PublishedReading* polled = last_reading(facts, output.output->point, command.sent);
        panel_left_out.count(command.succeeded() && write == output.writes.end());
        panel_against_cache.count(!had_it && polled != nullptr &&
                                  polled->value == order.values.front());
        const bool waits = std::ranges::any_of(output.orders, [&](const Order& other) {
            return &other != &order && other.command->slot && other.command->sent <= command.sent &&
                   facts.end_of(*other.command) >= command.sent;
        });
        // One that is left out is answered at once, whatever the disk, the link and the rules do.
        const Period deciding{command.sent, command.sent + reaction_time};
        const bool made =
            write != output.writes.end() && !shares_cause(facts, output, order, *write);
        const Time until = made ? std::min(deciding.to, write->time() - 1ns) : deciding.to;
        if (had_it && !waits && output.configured.must.covers(deciding) &&
            facts.working.covers(deciding) && is_known(facts, output, {deciding.from, until}) &&
            (made || !command.succeeded() || command.replied > deciding.to)) {
            verdict.fail({"panel write not left out", facts.end_of(command),
                          fmt::format("{} already had the value of {}",
                                      describe(facts, *output.output, command.sent), command.id),
                          facts.site.points[output.output->point].device});
        }
    }
}

void check_panel(const Facts& facts, Verdict& verdict) {
    check_panel_reads(facts, verdict);
    for (const auto& entry : facts.outputs) {
        check_panel_writes(facts, entry.second, verdict);
    }
    for (const Period& period : facts.history.panel_polling - facts.history.uplink_up) {
        panel_as_uplink.count(period.length() > 1s);
    }
}

const Registered<Check> panel_served{"panel", {check_panel}};

} // namespace
} // namespace fieldferry::sim
