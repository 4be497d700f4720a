#include "agent/control/desk.hpp"

#include "agent/base/log.hpp"
#include "agent/control/tasks/get_task.hpp"
#include "agent/control/tasks/set_task.hpp"

namespace fieldferry::control {
namespace {

constexpr std::size_t most_waiting_on_a_link = 100;
constexpr std::size_t most_waiting_in_all = 2000;

/// Whether doing it twice, or without a record, could do harm.
bool changes_something(const Command& command) {
    return command.writes ||
           (command.action && (command.action->kind == Action::Kind::configure ||
                               command.action->kind == Action::Kind::reset_config));
}

} // namespace

Reply addressed(const Command& command, Reply reply) {
    reply.id = command.id;
    reply.ts = wall_clock();
    return reply;
}

Reply stopping_reply() {
    return rejected("busy", "the agent is stopping");
}

void Desk::take(Command command, OnReply on_reply) {
    if (command.refusal) {
        return turn_away(command, *command.refusal, std::move(on_reply));
    }
    if (!context_.ledger.recovered() && changes_something(command)) {
        return turn_away(command, storage_refusal(), std::move(on_reply));
    }
    if (command.named && answer_repeat(command, on_reply)) {
        return;
    }
    command.deadline =
        std::min(command.deadline, command.arrived + context_.settings->agent.command_timeout);
    Case& opened = cases_[command.id];
    opened.digest = command.digest;
    opened.listeners.push_back(std::move(on_reply));
    if (const auto refusal = admit(command)) {
        return conclude(command, addressed(command, *refusal), false);
    }
    if (command.action) {
        return start_action(command, *command.action);
    }
    const auto on_end = [this](const Command& ended, const Ending& ending) {
        conclude(ended, ending.reply, ending.sent);
    };
    if (command.writes) {
        agenda_.add(
            std::make_unique<SetTask>(context_, restores_, std::move(command), Mandate{}, on_end),
            Strength::command);
    } else {
        agenda_.add(std::make_unique<GetTask>(context_, std::move(command), on_end),
                    Strength::command);
    }
}

/// False if the id is new.
bool Desk::answer_repeat(Command& command, OnReply& on_reply) {
    const Reply reused = rejected("id_reused", "another command has had this id; take a new one");
    if (const auto open = cases_.find(command.id); open != cases_.end()) {
        if (open->second.digest != command.digest) {
            turn_away(command, reused, std::move(on_reply));
        } else if (open->second.listeners.size() > most_waiting_on_a_link) {
            on_reply(addressed(command, rejected("busy", "this command is under way already")));
        } else {
            open->second.listeners.push_back(std::move(on_reply));
        }
        return true;
    }
    const auto known = context_.ledger.recall(command.id);
    if (!known && !changes_something(command)) {
        command.named = false; // its reply must not take the place of one that cannot be seen now
        return false;
    }
    if (!known) {
        turn_away(command, storage_refusal(), std::move(on_reply));
        return true;
    }
    const std::optional<storage::Outcome>& outcome = *known;
    if (!outcome) {
        return false;
    }
    if (outcome->digest != command.digest) {
        turn_away(command, reused, std::move(on_reply));
    } else {
        on_reply(decode_reply(outcome->reply)
                     .value_or(addressed(command, error_reply(Status::unknown, "interrupted",
                                                              "its first reply is damaged"))));
    }
    return true;
}

/// Rejects it without taking up its id, which may belong to a command that did run.
void Desk::turn_away(const Command& command, Reply reply, OnReply on_reply) {
    reply = addressed(command, std::move(reply));
    log::info("command {} from {} is rejected: {}", command.id, command.source, reply.message);
    context_.ledger.audit(command, reply);
    context_.ledger.after_commit(
        [reply = std::move(reply), tell = std::move(on_reply)](bool /*stored*/) { tell(reply); });
}

std::optional<Reply> Desk::admit(const Command& command) {
    if (context_.stopping) {
        return stopping_reply();
    }
    if (command.deadline <= context_.clock.now()) {
        return error_reply(Status::expired, "expired",
                           "the command had expired when it came; `expires` is in Unix "
                           "milliseconds, and both clocks must be right");
    }
    if (all_waiting_ >= most_waiting_in_all) {
        return rejected("busy", fmt::format("{} commands are waiting already", all_waiting_));
    }
    std::set<std::string> links;
    for (const std::string& name : command.devices()) {
        if (const auto device = context_.registry.device(name)) {
            links.insert(device->settings->link);
        }
    }
    if (command.action) {
        links.insert("");
    }
    for (const std::string& link : links) {
        if (waiting_[link] > most_waiting_on_a_link) { // one of them is being carried out
            return rejected("busy", fmt::format("{} commands are waiting already for {}",
                                                most_waiting_on_a_link,
                                                link.empty() ? "the agent" : "the link " + link));
        }
    }
    for (const std::string& link : links) {
        ++waiting_[link];
        ++all_waiting_;
    }
    cases_.at(command.id).links = std::move(links);
    return std::nullopt;
}

void Desk::start_action(const Command& command, const Action& action) {
    if (!act_) {
        return conclude(command, addressed(command, rejected("not_allowed", "no agent is running")),
                        false);
    }
    const bool risky = changes_something(command);
    if (risky) {
        context_.ledger.begin(command);
    }
    context_.ledger.after_commit([this, command, action, risky](bool stored) {
        if (risky && !stored) {
            return conclude(command, addressed(command, storage_refusal()), false);
        }
        // The sender is answered on the actor's own thread: the change that follows the answer
        // may close the very uplink that has to carry it.
        OnReply sender = std::exchange(cases_.at(command.id).listeners.front(), nullptr);
        act_(action, [this, command, risky, sender = std::move(sender)](const Reply& answer) {
            const Reply reply = addressed(command, answer);
            if (risky || command.named) {
                context_.ledger.end_now(command, reply, risky && reply.status != Status::rejected);
            }
            sender(reply);
            context_.inbox->post([this, reply] { close_case(reply); });
        });
    });
}

void Desk::conclude(const Command& command, Reply reply, bool acted) {
    if (command.writes) {
        log::info("command {} from {}: {}{}", command.id, command.source, to_string(reply.status),
                  reply.message.empty() ? "" : " (" + reply.message + ')');
    }
    if (command.named || changes_something(command)) {
        context_.ledger.end(command, reply, acted);
    }
    context_.ledger.audit(command, reply);
    context_.ledger.after_commit(
        [this, reply = std::move(reply)](bool /*stored*/) { close_case(reply); });
}

void Desk::close_case(const Reply& reply) {
    const auto closed = cases_.extract(reply.id);
    for (const std::string& link : closed.mapped().links) {
        --waiting_[link];
        --all_waiting_;
    }
    for (const OnReply& listener : closed.mapped().listeners) {
        if (listener) {
            listener(reply);
        }
    }
}

void Desk::close() {
    while (!cases_.empty()) {
        close_case(addressed({.id = cases_.begin()->first},
                             error_reply(Status::unknown, "interrupted", "the agent has stopped")));
    }
}

} // namespace fieldferry::control
