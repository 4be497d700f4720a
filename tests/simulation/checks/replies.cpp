// Each command has exactly one reply, unless the agent was killed, and the reply is true.
#include <algorithm>

#include "tests/simulation/checks/verdict.hpp"

namespace fieldferry::sim {
namespace {

const Coverage commands_ok{"commands that succeeded"};
const Coverage commands_busy{"commands rejected as busy"};
const Coverage commands_storage{"commands rejected for the journal"};
const Coverage commands_interlock{"commands rejected by an interlock or a rule"};
const Coverage commands_unknown{"commands with an unknown effect"};
const Coverage commands_repeated{"repeated ids answered as before"};

/// A command may have begun just before its timeout, and then waits for offline devices.
constexpr Time longest_command = 120s;

std::string outcome_of(const Command& command) {
    return fmt::format("{} {}", to_string(command.reply.status), command.reply.code);
}

void check_reply_count(const Facts& facts, const Command& command, Verdict& verdict) {
    const Run& run = facts.history.runs[command.run];
    const Period waited{command.sent, std::min({command.replied, run.ended, facts.history.end})};
    if (command.replies > 1 || (command.replies == 0 && !run.killed)) {
        verdict.fail({"not one reply", waited.to,
                      fmt::format("the command {} had {} replies", command.id, command.replies)});
    } else if (waited.length() > longest_command && !facts.disk_trouble.overlaps(waited)) {
        verdict.fail({"reply late", waited.to,
                      fmt::format("the command {} had no reply for {} s", command.id,
                                  seconds(waited.length()))});
    } else if (command.must_succeed && !command.succeeded()) {
        verdict.fail({"command fails with no fault", waited.to,
                      fmt::format("the command {} ended as {}", command.id, outcome_of(command))});
    }
}

void check_replies(const Facts& facts, Verdict& verdict) {
    std::map<std::string, const Command*> succeeded;
    for (const Command& command : facts.history.commands) {
        check_reply_count(facts, command, verdict);
        commands_ok.count(command.succeeded());
        commands_busy.count(command.reply.code == "busy");
        commands_storage.count(command.reply.code == "storage");
        commands_interlock.count(command.reply.code == "interlock");
        commands_unknown.count(command.reply.status == control::Status::unknown);

        const auto first = succeeded.find(command.id);
        if (first == succeeded.end()) {
            if (command.succeeded()) {
                succeeded[command.id] = &command;
            }
        } else if (command.succeeded()) {
            commands_repeated.count();
        } else if (command.replies > 0 && command.reply.code != "busy" &&
                   !facts.disk_trouble.overlaps({first->second->sent, command.replied})) {
            verdict.fail({"repeated id has another reply", command.replied,
                          fmt::format("the command {} was ok, and its repeat is {}", command.id,
                                      outcome_of(command))});
        }
    }
}

/// `ok` means that the device took each value, or showed it in the read-back.
void check_ok_is_true(const Facts& facts, Verdict& verdict) {
    for (const auto& entry : facts.outputs) {
        const OutputFacts& output = entry.second;
        for (const Order& order : output.orders) {
            const Command& command = *order.command;
            if (order.repeated || !command.succeeded() || order.ambiguous) {
                continue;
            }
            const auto had = output.output->values_in({command.sent, command.replied});
            if (std::ranges::find_first_of(had, order.values) == had.end()) {
                verdict.fail(
                    {"ok without effect", command.replied,
                     fmt::format("the command {} is ok, but {} never had its value", command.id,
                                 describe(facts, *output.output, command.sent)),
                     facts.site.points[output.output->point].device});
            }
        }
    }
}

const Registered<Check> replies{"replies", {check_replies}};
const Registered<Check> true_replies{"true replies", {check_ok_is_true}};

} // namespace
} // namespace fieldferry::sim
