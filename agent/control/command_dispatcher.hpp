#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "agent/control/rejection_counter.hpp"
#include "agent/control/rules/restores.hpp"
#include "agent/control/tasks/task_scheduler.hpp"

namespace fieldferry::control {

/// The entry point for external commands. It detects duplicates, limits the queues, and sends one
/// reply to each command, after the outcome is on disk.
class CommandDispatcher {
public:
    struct Services {
        std::function<void(Action, OnReply)> act;
        Offload action_thread;
        /// Thread-safe, and without a note in the journal.
        std::function<void(std::string type, std::string details, Duration age)> add_event;
    };

    CommandDispatcher(GateContext& context, TaskScheduler& scheduler, Restores& restores,
                      Services services)
        : context_(context), scheduler_(scheduler), restores_(restores),
          services_(std::move(services)) {}

    /// Ends the commands that an earlier run left unfinished, as `unknown`.
    void load(const storage::Notes& notes);

    /// From any thread: parses the request and queues it.
    void submit(const Request& request, const OnReply& on_reply);
    /// Takes a few commands from the queue, so that a flood cannot delay the rules. Returns whether
    /// to call it again at once.
    bool receive();
    [[nodiscard]] bool idle() const { return !recalling_ && !arrivals_.ready(); }

    /// `submit` rejects all later commands.
    void close_queue();
    /// Replies to the commands that are still open, which can only be actions.
    void close();

private:
    static constexpr std::size_t max_queue_bytes = std::size_t{4} << 20U;

    struct Arrival {
        Command command;
        OnReply on_reply;
    };

    /// A command from its arrival until its outcome can be read from the journal.
    struct OpenCommand {
        std::uint64_t digest = 0;
        std::vector<OnReply> listeners; ///< of the original and of its duplicates
        std::set<std::string> links;    ///< on which it counts as waiting
    };

    [[nodiscard]] Reply reply_to(const Command& command, Reply reply) const;
    void dispatch(Arrival arrival, const JournalBatch::Recalled& recalled);
    // These return false if the id is new.
    bool join_open_command(Arrival& arrival);
    bool repeat_outcome(Arrival& arrival, const JournalBatch::Recalled& recalled);
    /// Thread-safe. False for a command that is not a `set`, or is only counted.
    bool needs_event(const Command& command, const Reply& reply, bool acted);
    void report_counted();
    void reject(const Command& command, Reply reply, OnReply on_reply);
    std::optional<Reply> admit(const Command& command);
    void start_action(const Command& command, const Action& action);
    void finish(const Command& command, Reply reply, bool acted);
    void release_links(OpenCommand& command);
    void send_reply(const Reply& reply);

    GateContext& context_;
    TaskScheduler& scheduler_;
    Restores& restores_;
    Services services_;
    WorkQueue<Arrival> arrivals_{max_queue_bytes};
    bool recalling_ = false; ///< the journal is looking up the ids of the last arrivals
    RejectionCounter rejections_;
    std::map<std::string, OpenCommand> open_commands_; ///< by id
    std::map<std::string, std::size_t> waiting_;       ///< by link; actions are under ""
    std::size_t all_waiting_ = 0;
};

Reply stopping_reply();

} // namespace fieldferry::control
