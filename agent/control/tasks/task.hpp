#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "agent/control/gate_context.hpp"

namespace fieldferry::control {

struct TaskResult {
    Reply reply;
    bool begun = false;                      ///< its intent is in the journal
    bool sent = false;                       ///< a write may have reached a device
    bool interrupted = false;                ///< by a stop or a reload, not by an error
    bool offline = false;                    ///< its device did not answer
    bool interlock_unreadable = false;       ///< an interlocked point could not be read
    std::optional<config::PointRef> blocker; ///< the interlocked point that was found on
};

/// Names of devices, and of points as DEVICE.POINT. A task starts when no task ahead of it holds
/// a name that it awaits.
struct Claims {
    std::vector<std::string> holds;
    std::vector<std::string> awaits;
};

/// A `set` or a `get` in progress. It never blocks: each `advance` does what is possible so far.
class Task {
public:
    using OnEnd = std::function<void(const Command&, const TaskResult&)>;

    Task(GateContext& context, Command command, OnEnd on_end);
    virtual ~Task() = default;
    Task(const Task&) = delete;
    Task& operator=(const Task&) = delete;

    /// Runs the checks that need no device, and computes `claims`. Ends the task if it is rejected.
    virtual void check() = 0;

    [[nodiscard]] const Claims& claims() const { return claims_; }
    [[nodiscard]] bool started() const { return started_; }
    [[nodiscard]] bool ended() const { return ended_; }

    void start() { started_ = true; }
    void advance();

    /// Ends the task as soon as no write is in progress.
    void interrupt(Reply why) {
        interruption_ = TaskResult{.reply = std::move(why), .interrupted = true};
    }
    /// Makes way for a rule or a reload. If the task has written nothing, it starts again later.
    /// Otherwise it is interrupted.
    void preempt(Reply why);
    /// The devices that it reads or writes.
    [[nodiscard]] virtual std::vector<std::string> devices() const { return command_.devices(); }
    /// Ends the task immediately.
    virtual void abandon(const Reply& why) { end({.reply = why, .interrupted = true}); }

protected:
    /// Takes one step. False when it must wait.
    virtual bool proceed() = 0;
    /// Withdraws its jobs and forgets its progress. False if it may have written.
    virtual bool rewind() = 0;
    /// Why the task must stop, if it must.
    virtual std::optional<TaskResult> reason_to_stop();
    /// Ends the task, unless a write is in progress: its effect must be determined first.
    virtual void cancel(const TaskResult& why) { end(why); }

    void end(TaskResult result);

    GateContext& context_;
    const Command command_;
    Claims claims_;

private:
    OnEnd on_end_;
    std::optional<TaskResult> interruption_;
    bool started_ = false;
    bool ended_ = false;
};

Reply expiry_reply();

} // namespace fieldferry::control
