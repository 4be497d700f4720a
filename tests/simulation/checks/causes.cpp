// Every write that a device receives has a cause that is in force, for that physical output. A
// command is the cause of one write at most, and no write breaks an interlock.
#include <algorithm>
#include <set>

#include "tests/simulation/checks/verdict.hpp"

namespace fieldferry::sim {
namespace {

const Coverage command_writes{"writes by commands"};
const Coverage single_writes{"writes by on_raise and on_clear"};
const Coverage panel_writes{"writes by the panel"};
const Coverage interlocked_writes{"interlocked outputs switched on"};

/// The id of a command, and a place in its `set`.
using WrittenItems = std::set<std::pair<std::string, std::size_t>>;

class CauseFinder {
public:
    CauseFinder(const Facts& facts, const OutputFacts& output, WrittenItems& written)
        : facts_(facts), output_(output), written_(written) {}

    /// Empty if the write has a cause; otherwise the kind of failure, and a hint.
    std::optional<std::pair<std::string, std::string>> judge(const Write& write) {
        const Period deciding{facts_.traffic.decided_at(*write.first), write.time()};
        complaint_ = {"write without a cause", "no command or rule asks for that"};
        if (!output_.configured.may.overlaps(deciding)) {
            return {{complaint_.first, "the configuration has no writable point there"}};
        }
        if (rule_explains(write, deciding) || command_explains(write, deciding)) {
            return std::nullopt;
        }
        return complaint_;
    }

private:
    bool is_overruled(const Demand& demand, Period deciding) {
        const Demand* stronger = facts_.overruled(demand, deciding);
        if (stronger != nullptr) {
            complaint_ = {"write against a stronger rule",
                          fmt::format("{} overrules {}", stronger->rule, demand.rule)};
        }
        return stronger != nullptr;
    }

    /// A hold that waits for its first reading writes nothing, but it outranks the failsafe.
    [[nodiscard]] bool agrees_with_hold(const Demand& command, Period deciding) const {
        return std::ranges::any_of(facts_.demands[command.point], [&](const Demand& hold) {
            return hold.priority == Demand::Priority::hold && hold.value == command.value &&
                   hold.in_force.may.overlaps(deciding) &&
                   facts_.overruled(hold, deciding) == nullptr;
        });
    }

    [[nodiscard]] bool is_controlled(Period deciding) const {
        const ControlFacts* control = facts_.control_of(output_.output->point);
        return control != nullptr && control->enabled.must.covers(deciding);
    }

    bool rule_explains(const Write& write, Period deciding) {
        const Location& location = output_.output->location;
        for (const Demand& demand : facts_.demands[output_.output->point]) {
            if (!write.matches(demand.value) || demand.only_at.value_or(location) != location ||
                !demand.in_force.may.overlaps(deciding) || is_overruled(demand, deciding)) {
                continue;
            }
            if (!demand.waiting.contains(write.time())) {
                single_writes.count(demand.priority == Demand::Priority::single);
                return true;
            }
            complaint_ = {"switched on before the first reading",
                          demand.rule + " must wait for an alarm's first reading"};
        }
        return false;
    }

    /// Takes the command that ends first, which leaves the most for later writes.
    bool command_explains(const Write& write, Period deciding) {
        const Order* chosen = nullptr;
        for (const Order& order : output_.orders) {
            if (!order.explains(write)) {
                continue;
            }
            const Demand demand{.rule = "the command " + order.command->id,
                                .point = output_.output->point,
                                .value = order.values.front()};
            if (!order.command->duration && is_controlled(deciding)) {
                complaint_ = {"plain set of a controlled output", demand.rule + " has no `for`"};
            } else if (written_.contains({order.command->id, order.item})) {
                complaint_ = {"command written twice", demand.rule + " was written before"};
            } else if ((order.values.size() > 1 || agrees_with_hold(demand, deciding) ||
                        !is_overruled(demand, deciding)) &&
                       (chosen == nullptr || order.window.to < chosen->window.to)) {
                chosen = &order;
            }
        }
        if (chosen != nullptr) {
            written_.emplace(chosen->command->id, chosen->item);
            command_writes.count();
            panel_writes.count(chosen->command->slot.has_value());
        }
        return chosen != nullptr;
    }

    const Facts& facts_;
    const OutputFacts& output_;
    WrittenItems& written_;
    std::pair<std::string, std::string> complaint_;
};

void check_causes(const Facts& facts, Verdict& verdict) {
    std::set<const Exchange*> judged;
    WrittenItems written;
    for (const auto& entry : facts.outputs) {
        const OutputFacts& output = entry.second;
        CauseFinder finder{facts, output, written};
        for (const Write& write : output.writes) {
            judged.insert({write.first, write.last});
            if (const auto complaint = finder.judge(write)) {
                verdict.fail(
                    {complaint->first, write.time(),
                     fmt::format("{} was written to {}, but {}", write.value,
                                 describe(facts, *output.output, write.time()), complaint->second),
                     write.first->device});
            }
        }
    }
    for (const Exchange& exchange : facts.history.exchanges) {
        if (exchange.writes && !judged.contains(&exchange)) {
            verdict.fail({"write without a cause", exchange.busy.from,
                          to_string(exchange.location) + " was written, and is no output",
                          exchange.device});
        }
    }
}

void check_interlocks(const Facts& facts, Verdict& verdict) {
    for (const auto& entry : facts.outputs) {
        const Output& output = *entry.second.output;
        for (const std::size_t other : facts.site.interlocked_with(output.point)) {
            for (const Write& write : entry.second.writes) {
                if (write.value == 0) {
                    continue;
                }
                interlocked_writes.count();
                const auto is_on = [&](const Generation* generation) {
                    const Output& partner =
                        facts.history.outputs.at(generation->site.location(other));
                    return partner.value_at(write.time()) != 0;
                };
                // An output that a reload found on is not one that the agent switches on.
                const Period deciding{facts.traffic.decided_at(*write.first), write.time()};
                if (output.value_at(write.time() - 1ns) == 0 &&
                    std::ranges::all_of(facts.generations(deciding), is_on)) {
                    verdict.fail({"interlock broken", write.time(),
                                  fmt::format("{} was switched on while {} was on",
                                              describe(facts, output, write.time()),
                                              facts.site.full_name(other)),
                                  write.first->device});
                }
            }
        }
    }
}

const Registered<Check> causes{"causes", {check_causes}};
const Registered<Check> interlocks{"interlocks", {check_interlocks}};

} // namespace
} // namespace fieldferry::sim
