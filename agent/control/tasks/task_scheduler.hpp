#pragma once

#include <list>
#include <memory>

#include "agent/control/tasks/task.hpp"

namespace fieldferry::control {

/// Decides which tasks run. Tasks for one device run one at a time, in order, and so do tasks for
/// interlocked points. Two conflicting commands therefore never both succeed.
class TaskScheduler {
public:
    /// Queues the task ahead of all lower-priority tasks that have not started.
    void add(std::unique_ptr<Task> task, Priority priority);

    /// Advances each task, and removes those that have ended.
    void advance();
    /// Starts the tasks that are not blocked by another.
    void start_due();

    /// Checks the waiting tasks again after a configuration change.
    void check_waiting();
    void interrupt_started(const Reply& why);
    void interrupt_all(const Reply& why);
    void abandon_all(const Reply& why);

    [[nodiscard]] bool empty() const { return entries_.empty(); }

    /// Whether a task was added or removed since `start_due`.
    [[nodiscard]] bool changed() const { return changed_; }

private:
    struct Entry {
        std::unique_ptr<Task> task;
        Priority priority = Priority::command;
    };

    void remove_ended();

    std::list<Entry> entries_; ///< highest priority first, then oldest first
    bool changed_ = false;
};

} // namespace fieldferry::control
