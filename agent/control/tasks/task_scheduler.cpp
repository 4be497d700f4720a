#include "agent/control/tasks/task_scheduler.hpp"

#include <algorithm>
#include <set>

namespace fieldferry::control {

void TaskScheduler::add(std::unique_ptr<Task> task, Priority priority) {
    changed_ = true;
    task->check();
    if (task->ended()) {
        return;
    }
    auto place = entries_.end();
    while (place != entries_.begin() && std::prev(place)->priority < priority) {
        --place;
    }
    entries_.insert(place, {std::move(task), priority});
}

void TaskScheduler::advance() {
    for (const Entry& entry : entries_) {
        entry.task->advance();
    }
    remove_ended();
}

void TaskScheduler::start_due() {
    if (!std::exchange(changed_, false)) {
        return;
    }
    std::set<std::string> held;
    const auto note = [&](const Task& task) {
        held.insert(task.claims().holds.begin(), task.claims().holds.end());
    };
    for (const Entry& entry : entries_) {
        if (entry.task->started()) {
            note(*entry.task);
        }
    }
    const auto is_held = [&](const std::string& name) { return held.contains(name); };
    for (const Entry& entry : entries_) {
        Task& task = *entry.task;
        if (!task.started() && std::ranges::none_of(task.claims().awaits, is_held)) {
            task.start();
            task.advance();
        }
        note(task);
    }
    remove_ended();
}

void TaskScheduler::check_waiting() {
    for (const Entry& entry : entries_) {
        if (!entry.task->started()) {
            entry.task->check();
        }
    }
    changed_ = true;
    remove_ended();
}

void TaskScheduler::interrupt_started(const Reply& why) {
    for (const Entry& entry : entries_) {
        if (entry.task->started()) {
            entry.task->interrupt(why);
        }
    }
}

void TaskScheduler::interrupt_all(const Reply& why) {
    for (const Entry& entry : entries_) {
        entry.task->interrupt(why);
    }
}

void TaskScheduler::abandon_all(const Reply& why) {
    advance();
    for (const Entry& entry : entries_) {
        entry.task->abandon(why);
    }
    remove_ended();
}

void TaskScheduler::remove_ended() {
    const auto gone = entries_.remove_if([](const Entry& entry) { return entry.task->ended(); });
    changed_ = changed_ || gone > 0;
}

} // namespace fieldferry::control
