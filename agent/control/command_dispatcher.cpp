#include "agent/control/command_dispatcher.hpp"

#include "agent/base/log.hpp"
#include "agent/control/tasks/get_task.hpp"
#include "agent/control/tasks/set_task.hpp"

namespace fieldferry::control {
namespace {

constexpr std::size_t max_waiting_per_link = 100;
constexpr std::size_t max_waiting_total = 2000;

/// Whether executing it twice, or without a record, could do harm.
bool changes_something(const Command& command) {
    return command.writes ||
           (command.action && (command.action->kind == Action::Kind::configure ||
                               command.action->kind == Action::Kind::reset_config));
}

} // namespace

Reply CommandDispatcher::reply_to(const Command& command, Reply reply) const {
    return with_id_and_time(command, context_.clock.wall(), std::move(reply));
}

Reply stopping_reply() {
    return rejected("busy", "the agent is stopping");
}

void CommandDispatcher::dispatch(Command command, OnReply on_reply) {
    if (command.refusal) {
        return reject(command, *command.refusal, std::move(on_reply));
    }
    if (!context_.journal.recovered() && changes_something(command)) {
        return reject(command, storage_rejection(), std::move(on_reply));
    }
    if (command.named && answer_duplicate(command, on_reply)) {
        return;
    }
    command.deadline =
        std::min(command.deadline, command.arrived + context_.settings->agent.command_timeout);
    OpenCommand& opened = open_commands_[command.id];
    opened.digest = command.digest;
    opened.listeners.push_back(std::move(on_reply));
    if (const auto refusal = admit(command)) {
        return finish(command, reply_to(command, *refusal), false);
    }
    if (command.action) {
        return start_action(command, *command.action);
    }
    const auto on_end = [this](const Command& ended, const TaskResult& result) {
        finish(ended, result.reply, result.sent);
    };
    if (command.writes) {
        scheduler_.add(std::make_unique<SetTask>(context_, restores_, std::move(command),
                                                 WriteOrigin{}, on_end),
                       Priority::command);
    } else {
        scheduler_.add(std::make_unique<GetTask>(context_, std::move(command), on_end),
                       Priority::command);
    }
}

/// False if the id is new.
bool CommandDispatcher::answer_duplicate(Command& command, OnReply& on_reply) {
    const Reply reused =
        rejected("id_reused", "a different command has already used this id; use a new id");
    if (const auto open = open_commands_.find(command.id); open != open_commands_.end()) {
        if (open->second.digest != command.digest) {
            reject(command, reused, std::move(on_reply));
        } else if (open->second.listeners.size() > max_waiting_per_link) {
            on_reply(reply_to(command, rejected("busy", "this command is already in progress")));
        } else {
            open->second.listeners.push_back(std::move(on_reply));
        }
        return true;
    }
    const auto known = context_.journal.recall(command.id);
    if (!known && !changes_something(command)) {
        command.named = false; // its reply must not replace a stored one that is unreadable
        return false;
    }
    if (!known) {
        reject(command, storage_rejection(), std::move(on_reply));
        return true;
    }
    const std::optional<storage::Outcome>& outcome = *known;
    if (!outcome) {
        return false;
    }
    if (outcome->digest != command.digest) {
        reject(command, reused, std::move(on_reply));
    } else {
        on_reply(decode_reply(outcome->reply)
                     .value_or(reply_to(
                         command, error_reply(Status::unknown, "interrupted",
                                              "the stored reply to this command is corrupt"))));
    }
    return true;
}

/// Rejects it without recording its id, which may belong to a command that did run.
void CommandDispatcher::reject(const Command& command, Reply reply, OnReply on_reply) {
    reply = reply_to(command, std::move(reply));
    log::info("command {} from {} is rejected: {}", command.id, command.source, reply.message);
    context_.journal.audit(command, reply);
    context_.journal.after_commit([reply = std::move(reply), callback = std::move(on_reply)](
                                      bool /*stored*/) { callback(reply); });
}

std::optional<Reply> CommandDispatcher::admit(const Command& command) {
    if (context_.stopping) {
        return stopping_reply();
    }
    if (command.deadline <= context_.clock.now()) {
        return error_reply(Status::expired, "expired",
                           "the command had already expired when it arrived; `expires` is in Unix "
                           "milliseconds, and both clocks must be correct");
    }
    if (all_waiting_ >= max_waiting_total) {
        return rejected("busy", fmt::format("{} commands are already waiting", all_waiting_));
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
        if (waiting_[link] > max_waiting_per_link) { // one of them is being executed
            return rejected("busy", fmt::format("{} commands are already waiting for {}",
                                                max_waiting_per_link,
                                                link.empty() ? "the agent" : "the link " + link));
        }
    }
    for (const std::string& link : links) {
        ++waiting_[link];
        ++all_waiting_;
    }
    open_commands_.at(command.id).links = std::move(links);
    return std::nullopt;
}

void CommandDispatcher::start_action(const Command& command, const Action& action) {
    if (!act_) {
        return finish(command, reply_to(command, rejected("not_allowed", "no agent is running")),
                      false);
    }
    const bool has_effect = changes_something(command);
    if (has_effect) {
        context_.journal.begin(command);
    }
    context_.journal.after_commit([this, command, action, has_effect](bool stored) {
        if (has_effect && !stored) {
            return finish(command, reply_to(command, storage_rejection()), false);
        }
        // Reply on the thread that runs the action: the change that follows the reply may close the
        // uplink that has to send it.
        OnReply sender = std::exchange(open_commands_.at(command.id).listeners.front(), nullptr);
        act_(action, [this, command, has_effect, sender = std::move(sender)](const Reply& answer) {
            const Reply reply = reply_to(command, answer);
            if (has_effect || command.named) {
                context_.journal.end_now(command, reply,
                                         has_effect && reply.status != Status::rejected);
            }
            sender(reply);
            context_.inbox->post([this, reply] { send_reply(reply); });
        });
    });
}

void CommandDispatcher::finish(const Command& command, Reply reply, bool acted) {
    if (command.writes) {
        log::info("command {} from {}: {}{}", command.id, command.source, to_string(reply.status),
                  reply.message.empty() ? "" : " (" + reply.message + ')');
    }
    if (command.named || changes_something(command)) {
        context_.journal.end(command, reply, acted);
    }
    context_.journal.audit(command, reply);
    context_.journal.after_commit(
        [this, reply = std::move(reply)](bool /*stored*/) { send_reply(reply); });
}

void CommandDispatcher::send_reply(const Reply& reply) {
    const auto closed = open_commands_.extract(reply.id);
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

void CommandDispatcher::close() {
    while (!open_commands_.empty()) {
        send_reply(reply_to({.id = open_commands_.begin()->first},
                            error_reply(Status::unknown, "interrupted", "the agent has stopped")));
    }
}

} // namespace fieldferry::control
