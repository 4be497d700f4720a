#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "agent/control/rules/restores.hpp"
#include "agent/control/tasks/task_scheduler.hpp"

namespace fieldferry::control {

/// Where commands from outside come in. It knows repeats, bounds the queues, and gives each
/// command its one reply, after the outcome is on the disk.
class CommandDispatcher {
public:
    using Act = std::function<void(Action, OnReply)>;

    CommandDispatcher(GateContext& context, TaskScheduler& scheduler, Restores& restores, Act act)
        : context_(context), scheduler_(scheduler), restores_(restores), act_(std::move(act)) {}

    void dispatch(Command command, OnReply on_reply);

    /// Answers those who still wait, which can only be for an action.
    void close();

private:
    /// A command from its arrival until its outcome can be recalled from the journal.
    struct OpenCommand {
        std::uint64_t digest = 0;
        std::vector<OnReply> listeners; ///< the sender, and those who have repeated it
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
