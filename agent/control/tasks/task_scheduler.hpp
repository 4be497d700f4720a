#pragma once

#include <list>
#include <memory>

#include "agent/control/tasks/task.hpp"

namespace fieldferry::control {

/// Decides which tasks run. A device takes one at a time, in order, and so does a pair of
/// interlocked points: that is why two racing commands never both win.
class TaskScheduler {
public:
    /// It goes ahead of all weaker ones that have not started.
    void add(std::unique_ptr<Task> task, Priority priority);

    /// Lets each task do what it can, and forgets those that have ended.
    void advance();
    /// Starts those whose turn has come.
    void start_due();

    /// After a change of configuration.
    void check_waiting();
    void interrupt_started(const Reply& why);
    void interrupt_all(const Reply& why);
    void abandon_all(const Reply& why);

    [[nodiscard]] bool empty() const { return entries_.empty(); }

    /// Whether a task has come or gone since `start_due`.
    [[nodiscard]] bool changed() const { return changed_; }

private:
    struct Entry {
        std::unique_ptr<Task> task;
        Priority priority = Priority::command;
    };

    void remove_ended();

    std::list<Entry> entries_; ///< strongest first, then oldest first
    bool changed_ = false;
};

} // namespace fieldferry::control
