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
    entries_.insert(place, {std::move(task), priority, clock_.now()});
}

void TaskScheduler::advance() {
    for (const Entry& entry : entries_) {
        entry.task->advance();
    }
    remove_ended();
}

void TaskScheduler::preempt_blockers() {
    // Long enough for a command on a healthy link and disk to end as it would without the rule.
    constexpr Duration max_wait{250};
    for (const Entry& rule : entries_) {
        if (rule.priority <= Priority::command) {
            return;
        }
        if (rule.task->started() || !timer_.due_or_arm(rule.added + max_wait)) {
            continue;
        }
        const std::vector<std::string>& awaits = rule.task->claims().awaits;
        std::vector<Task*> blockers;
        bool all_lower = true; // otherwise the rule could not start anyway
        for (const Entry& other : entries_) {
            if (other.task->started() && !other.task->ended() &&
                std::ranges::find_first_of(awaits, other.task->claims().holds) != awaits.end()) {
                blockers.push_back(other.task.get());
                all_lower =
                    all_lower && other.priority < std::min(rule.priority, Priority::restore);
            }
        }
        for (Task* blocker : all_lower ? blockers : std::vector<Task*>{}) {
            blocker->preempt(rejected("interlock", "a local rule needed one of its points"));
            blocker->advance();
            changed_ = changed_ || !blocker->started();
        }
    }
}

void TaskScheduler::start_due() {
    preempt_blockers();
    remove_ended();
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

void TaskScheduler::replan(const std::function<bool(const std::string&)>& is_affected) {
    for (const Entry& entry : entries_) {
        if (entry.task->started() && std::ranges::any_of(entry.task->devices(), is_affected)) {
            entry.task->preempt(
                rejected("busy", "the configuration changed while the command was running"));
            entry.task->advance();
        }
    }
    remove_ended();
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
