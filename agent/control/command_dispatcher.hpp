#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "agent/control/rules/restores.hpp"
#include "agent/control/tasks/task_scheduler.hpp"

namespace fieldferry::control {

/// The entry point for external commands. It detects duplicates, limits the queues, and sends one
/// reply to each command, after the outcome is on disk.
class CommandDispatcher {
public:
    using Act = std::function<void(Action, OnReply)>;

    CommandDispatcher(GateContext& context, TaskScheduler& scheduler, Restores& restores, Act act)
        : context_(context), scheduler_(scheduler), restores_(restores), act_(std::move(act)) {}

    void dispatch(Command command, OnReply on_reply);

    /// Replies to the commands that are still open, which can only be actions.
    void close();

private:
    /// A command from its arrival until its outcome can be read from the journal.
    struct OpenCommand {
        std::uint64_t digest = 0;
        std::vector<OnReply> listeners; ///< of the original and of its duplicates
        std::set<std::string> links;    ///< on which it counts as waiting
    };

    [[nodiscard]] Reply reply_to(const Command& command, Reply reply) const;
    bool answer_duplicate(Command& command, OnReply& on_reply);
    void reject(const Command& command, Reply reply, OnReply on_reply);
    std::optional<Reply> admit(const Command& command);
    void start_action(const Command& command, const Action& action);
    void finish(const Command& command, Reply reply, bool acted);
    void send_reply(const Reply& reply);

    GateContext& context_;
    TaskScheduler& scheduler_;
    Restores& restores_;
    Act act_;
    std::map<std::string, OpenCommand> open_commands_; ///< by id
    std::map<std::string, std::size_t> waiting_;       ///< by link; actions are under ""
    std::size_t all_waiting_ = 0;
};

Reply stopping_reply();

} // namespace fieldferry::control
