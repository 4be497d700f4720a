#include "agent/control/tasks/task.hpp"

namespace fieldferry::control {

Task::Task(GateContext& context, Command command, OnEnd on_end)
    : context_(context),
      command_(std::move(command)), claims_{command_.devices(), command_.devices()},
      on_end_(std::move(on_end)) {}

void Task::advance() {
    while (!ended_) {
        if (const auto why = reason_to_stop()) {
            cancel(*why);
        }
        if (ended_ || !started_ || !proceed()) {
            return;
        }
    }
}

void Task::preempt(Reply why) {
    if (rewind()) {
        started_ = false;
    } else {
        interrupt(std::move(why));
    }
}

std::optional<TaskResult> Task::reason_to_stop() {
    return context_.timer.due_or_arm(command_.deadline) ? TaskResult{expiry_reply()}
                                                        : interruption_;
}

void Task::end(TaskResult result) {
    ended_ = true;
    result.reply = with_id_and_time(command_, context_.clock.wall(), std::move(result.reply));
    on_end_(command_, result);
}

Reply expiry_reply() {
    return error_reply(Status::expired, "expired",
                       "the command expired before it could be executed");
}

} // namespace fieldferry::control
