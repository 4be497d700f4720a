#pragma once

#include <list>
#include <memory>

#include "agent/control/tasks/task.hpp"

namespace fieldferry::control {

/// Decides which tasks run. Commands for one device run one at a time, in order, and so do all
/// tasks for one point or for interlocked points. Two conflicting commands therefore never both
/// succeed. A rule waits only briefly for a command, which is then preempted.
class TaskScheduler {
public:
    TaskScheduler(WakeTimer& timer, const Clock& clock) : timer_(timer), clock_(clock) {}

    /// Queues the task ahead of all lower-priority tasks that have not started.
    void add(std::unique_ptr<Task> task, Priority priority);

    /// Advances each task, and removes those that have ended.
    void advance();
    /// Starts the tasks that are not blocked by another.
    void start_due();

    /// Before a configuration change: preempts the started tasks that use an affected device.
    void replan(const std::function<bool(const std::string& device)>& is_affected);
    /// Checks the waiting tasks again after a configuration change.
    void check_waiting();
    void interrupt_all(const Reply& why);
    void abandon_all(const Reply& why);

    [[nodiscard]] bool empty() const { return entries_.empty(); }

    /// Whether a task was added or removed since `start_due`.
    [[nodiscard]] bool changed() const { return changed_; }

private:
    struct Entry {
        std::unique_ptr<Task> task;
        Priority priority = Priority::command;
        Steady::time_point added;
    };

    /// Preempts the commands that have blocked a rule for too long.
    void preempt_blockers();
    void remove_ended();

    WakeTimer& timer_;
    const Clock& clock_;
    std::list<Entry> entries_; ///< highest priority first, then oldest first
    bool changed_ = false;
};

} // namespace fieldferry::control
