#include "agent/control/command_dispatcher.hpp"

#include <algorithm>

#include "agent/base/log.hpp"
#include "agent/control/tasks/get_task.hpp"
#include "agent/control/tasks/set_task.hpp"

namespace fieldferry::control {
namespace {

constexpr std::size_t max_waiting_per_link = 100;
constexpr std::size_t max_waiting_total = 2000;
constexpr std::size_t max_commands_per_step = 100;
/// While this many replies and events wait for the journal, new commands stay in the queue.
constexpr std::size_t max_journal_backlog = 2000;

/// Whether executing it twice, or without a record, could do harm.
bool changes_something(const Command& command) {
    return command.writes ||
           (command.action && (command.action->kind == Action::Kind::configure ||
                               command.action->kind == Action::Kind::reset_config));
}

/// Settings and totals are kept in the journal, and not on a device.
bool writes_stored_point(const Command& command, const polling::DeviceRegistry& registry) {
    return std::any_of(command.set.begin(), command.set.end(), [&](const auto& write) {
        const auto device = registry.device(write.target.device);
        const devices::Point* point = device ? device->catalog->find(write.target.point) : nullptr;
        return point != nullptr && point->kind != devices::PointKind::read;
    });
}

Reply unstored_value_reply() {
    return error_reply(Status::unknown, "storage",
                       "the value is in use, but is not on disk yet, so a restart may lose it; "
                       "check the agent's log and disk");
}

Reply reused_id_rejection() {
    return rejected("id_reused", "a different command has already used this id; use a new id");
}

} // namespace

Reply CommandDispatcher::reply_to(const Command& command, Reply reply) const {
    return with_id_and_time(command, context_.clock.wall(), std::move(reply));
}

Reply stopping_reply() {
    return rejected("busy", "the agent is stopping");
}

void CommandDispatcher::load(const storage::Notes& notes) {
    for (const auto& [id, pending] : decode_all<PendingNote>(notes)) {
        const Command command{.id = id, .named = pending.named, .digest = pending.digest};
        const Reply reply =
            reply_to(command, error_reply(Status::unknown, "interrupted",
                                          "the agent stopped during this command; read the current "
                                          "state before you send a new command"));
        log::warning("command {} was in progress when the agent stopped; its effect is unknown",
                     id);
        context_.journal.end(command, reply, true);
        if (!pending.audit.empty()) {
            context_.events.add("command", with_outcome(pending.audit, reply));
        }
    }
}

void CommandDispatcher::submit(const Request& request, const OnReply& on_reply) {
    const Command command = parse_command(request, context_.clock.wall(), context_.ids);
    const std::size_t bytes = sizeof(Arrival) +
                              std::min(request.payload.size(), std::size_t{1} << 16U) +
                              command.set.size() * sizeof(config::Assignment) +
                              command.get.size() * sizeof(config::PointRef);
    if (!arrivals_.offer({command, on_reply}, bytes)) {
        const Reply reply = reply_to(
            command, command.refusal.value_or(rejected(
                         "busy", "the agent is stopping, or has too many commands waiting")));
        if (needs_event(command, reply, false)) {
            services_.add_event("command", with_outcome(audit_fields(command), reply), {});
        }
        on_reply(reply);
    }
    context_.inbox->wake();
}

bool CommandDispatcher::receive() {
    if (context_.timer.due_or_arm(rejections_.due())) {
        report_counted();
    }
    if (recalling_ || context_.journal.backlog() > max_journal_backlog) {
        return false; // the journal's thread wakes the gate
    }
    if (!arrivals_.ready()) {
        return false;
    }
    auto batch = std::make_shared<std::vector<Arrival>>();
    std::vector<std::string> ids;
    for (std::size_t i = 0; i < max_commands_per_step; ++i) {
        auto arrival = arrivals_.take();
        if (!arrival) {
            break;
        }
        const bool may_repeat = arrival->command.named && !arrival->command.refusal;
        // Now, because an open command may end before the journal has answered.
        if (may_repeat && join_open_command(*arrival)) {
            continue;
        }
        if (may_repeat) {
            ids.push_back(arrival->command.id);
        }
        batch->push_back(std::move(*arrival));
    }
    recalling_ = true;
    context_.journal.recall(std::move(ids), [this, batch](const JournalBatch::Recalled& recalled) {
        recalling_ = false;
        for (Arrival& arrival : *batch) {
            dispatch(std::move(arrival), recalled);
        }
    });
    return !recalling_ && arrivals_.ready();
}

void CommandDispatcher::dispatch(Arrival arrival, const JournalBatch::Recalled& recalled) {
    Command& command = arrival.command;
    OnReply& on_reply = arrival.on_reply;
    if (command.refusal) {
        return reject(command, *command.refusal, std::move(on_reply));
    }
    if ((!context_.journal.recovered() || context_.journal.stalled()) &&
        changes_something(command)) {
        return reject(command, storage_rejection(), std::move(on_reply));
    }
    if (command.named && (join_open_command(arrival) || repeat_outcome(arrival, recalled))) {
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

bool CommandDispatcher::join_open_command(Arrival& arrival) {
    const Command& command = arrival.command;
    const auto open = open_commands_.find(command.id);
    if (open == open_commands_.end()) {
        return false;
    }
    if (open->second.digest != command.digest) {
        reject(command, reused_id_rejection(), std::move(arrival.on_reply));
    } else if (open->second.listeners.size() > max_waiting_per_link) {
        arrival.on_reply(
            reply_to(command, rejected("busy", "this command is already in progress")));
    } else {
        open->second.listeners.push_back(std::move(arrival.on_reply));
    }
    return true;
}

bool CommandDispatcher::repeat_outcome(Arrival& arrival, const JournalBatch::Recalled& recalled) {
    Command& command = arrival.command;
    if (!recalled && !changes_something(command)) {
        command.named = false; // its reply must not replace a stored one that is unreadable
        return false;
    }
    if (!recalled) {
        reject(command, context_.stopping ? stopping_reply() : storage_rejection(),
               std::move(arrival.on_reply));
        return true;
    }
    const auto outcome = recalled->find(command.id);
    if (outcome == recalled->end()) {
        return false;
    }
    if (outcome->second.digest != command.digest) {
        reject(command, reused_id_rejection(), std::move(arrival.on_reply));
    } else {
        arrival.on_reply(
            decode_reply(outcome->second.reply)
                .value_or(
                    reply_to(command, error_reply(Status::unknown, "interrupted",
                                                  "the stored reply to this command is corrupt"))));
    }
    return true;
}

bool CommandDispatcher::needs_event(const Command& command, const Reply& reply, bool acted) {
    return command.writes &&
           (acted || reply.status == Status::ok ||
            !rejections_.count(command.source, reply.code, audit_fields(command).size(),
                               context_.clock.now()));
}

void CommandDispatcher::report_counted() {
    for (std::string& summary : rejections_.take_summaries()) {
        context_.events.add("commands_rejected", std::move(summary));
    }
}

/// Rejects it without recording its id, which may belong to a command that did run.
void CommandDispatcher::reject(const Command& command, Reply reply, OnReply on_reply) {
    reply = reply_to(command, std::move(reply));
    log::info("command {} from {} is rejected: {}", command.id, command.source, reply.message);
    if (!needs_event(command, reply, false)) {
        return on_reply(reply);
    }
    context_.events.audit(command, reply);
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
    if (!services_.act) {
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
        const OnReply on_reply = [this, command, has_effect,
                                  sender = std::move(sender)](const Reply& answer) {
            const Reply reply = reply_to(command, answer);
            if (has_effect || command.named) {
                context_.journal.end_now(command, reply,
                                         has_effect && reply.status != Status::rejected);
            }
            sender(reply);
            context_.inbox->post([this, reply] { send_reply(reply); });
        };
        services_.action_thread([this, action, on_reply] {
            context_.inbox->closed() ? on_reply(stopping_reply()) : services_.act(action, on_reply);
        });
    });
}

void CommandDispatcher::finish(const Command& command, Reply reply, bool acted) {
    if (command.writes) {
        log::info("command {} from {}: {}{}", command.id, command.source, to_string(reply.status),
                  reply.message.empty() ? "" : " (" + reply.message + ')');
    }
    release_links(
        open_commands_.at(command.id)); // a slow disk must not keep its place in the queue
    if (!command.named && !changes_something(command)) {
        return send_reply(reply);
    }
    context_.journal.end(command, reply, acted);
    if (needs_event(command, reply, acted)) {
        context_.events.audit(command, reply);
    }
    if (reply.status != Status::ok || !writes_stored_point(command, context_.registry)) {
        return context_.journal.after_commit(
            [this, reply = std::move(reply)](bool /*stored*/) { send_reply(reply); });
    }
    context_.journal.after_commit([this, command, reply = std::move(reply)](bool stored) {
        if (stored) {
            return send_reply(reply);
        }
        const Reply unstored = reply_to(command, unstored_value_reply());
        if (command.named) {
            context_.journal.end(command, unstored, true);
        }
        send_reply(unstored);
    });
}

void CommandDispatcher::release_links(OpenCommand& command) {
    for (const std::string& link : std::exchange(command.links, {})) {
        --waiting_[link];
        --all_waiting_;
    }
}

void CommandDispatcher::send_reply(const Reply& reply) {
    const auto closed = open_commands_.extract(reply.id);
    release_links(closed.mapped());
    for (const OnReply& listener : closed.mapped().listeners) {
        if (listener) {
            listener(reply);
        }
    }
}

void CommandDispatcher::close_queue() {
    arrivals_.close();
    report_counted();
}

void CommandDispatcher::close() {
    for (std::string& summary : rejections_.take_summaries()) {
        services_.add_event("commands_rejected", std::move(summary), {});
    }
    while (!open_commands_.empty()) {
        send_reply(reply_to({.id = open_commands_.begin()->first},
                            error_reply(Status::unknown, "interrupted", "the agent has stopped")));
    }
}

} // namespace fieldferry::control
