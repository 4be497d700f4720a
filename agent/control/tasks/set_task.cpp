#include "agent/control/tasks/set_task.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "agent/devices/scaling.hpp"

namespace fieldferry::control {
namespace {

/// With a device's name, the claim that keeps the alarms' writes in order, and behind its demands.
constexpr const char* alarm_queue = "alarms of ";

} // namespace

SetTask::SetTask(GateContext& context, Restores& restores, Command command, WriteOrigin origin,
                 OnEnd on_end)
    : Task(context, std::move(command), std::move(on_end)), restores_(restores),
      origin_(std::move(origin)) {}

void SetTask::check() {
    auto plan = plan_set(context_, command_);
    if (!plan) {
        return finish(plan.error());
    }
    plan_ = std::move(*plan);
    progress_.assign(plan_.steps.size(), {});

    // Switching on waits for all tasks on the interlocked points. Switching off never does.
    claims_ = {};
    if (is_command()) {
        // Commands for a device keep their order, and so do the alarms' writes.
        const std::string queue = origin_.priority == Priority::alarm ? alarm_queue : "";
        for (const std::string& device : command_.devices()) {
            claims_.holds.push_back(queue + device);
        }
    }
    for (const config::Assignment& assignment : command_.set) {
        claims_.holds.push_back(to_string(assignment.target));
    }
    claims_.awaits = claims_.holds;
    // A command that is in progress across a rename may still renew or cancel the restore.
    for (const WriteStep& step : plan_.steps) {
        if (is_command()) {
            claims_.holds.push_back(to_key(step.output));
        } else if (origin_.priority == Priority::restore) {
            claims_.awaits.push_back(to_key(step.output));
        }
    }
    if (is_protective() && plan_.interlocked.empty()) { // with an interlock, it may take long
        claims_.holds.push_back(alarm_queue + command_.device);
    }
    for (const config::PointRef& interlocked_point : plan_.interlocked) {
        claims_.awaits.push_back(to_string(interlocked_point));
    }
    for (const config::PointRef& point : plan_.unresolved) {
        for (const config::PointRef& interlocked_point :
             interlocked_with(*context_.settings, point)) {
            claims_.awaits.push_back(to_string(interlocked_point));
        }
    }
}

std::vector<std::string> SetTask::devices() const {
    std::vector<std::string> all = command_.devices();
    for (const config::PointRef& interlocked_point : plan_.interlocked) {
        all.push_back(interlocked_point.device);
    }
    return all;
}

polling::Urgency SetTask::urgency() const {
    if (!is_protective() || (origin_.is_retry && !context_.stopping)) {
        return polling::Urgency::command;
    }
    return context_.stopping ? polling::Urgency::last_chance : polling::Urgency::protective;
}

bool SetTask::rewind() {
    if (result_.sent || (write_ && !write_->withdraw())) {
        plan_outdated_ = true;
        return false;
    }
    settle_restores();
    write_.reset();
    fresh_read_.reset();
    stage_ = Stage::planning;
    return true;
}

std::optional<TaskResult> SetTask::reason_to_stop() {
    if (origin_.superseded && *origin_.superseded) {
        return TaskResult{error_reply(Status::expired, "expired", "a later write replaced it")};
    }
    if (for_demand()) {
        const auto demand = context_.demands.find(command_.set.front().target);
        if (demand == context_.demands.end() || demand->second.source != command_.source ||
            demand->second.value != command_.set.front().value || demand->second.waiting ||
            (command_.raw && demand->second.raw != *command_.raw)) {
            return TaskResult{error_reply(Status::expired, "expired", "the rule has ended")};
        }
    }
    if (origin_.priority == Priority::auto_write && restores_.has(command_.set.front().target)) {
        return TaskResult{.reply = rejected("busy", "a timed write is in force"),
                          .interrupted = true};
    }
    auto why = Task::reason_to_stop();
    for (std::size_t i = next_; !why && started() && i < plan_.steps.size(); ++i) {
        if (auto refusal = check_overrides(context_.demands, plan_.steps[i], origin_.priority)) {
            why = TaskResult{std::move(*refusal)};
        }
    }
    // Also while it waits, or a flood of them could keep the control from its output.
    for (std::size_t i = next_;
         !why && is_command() && !command_.duration && i < plan_.steps.size(); ++i) {
        if (auto refusal = check_controlled(context_, plan_.steps[i].target)) {
            why = TaskResult{std::move(*refusal)};
        }
    }
    return why;
}

void SetTask::cancel(const TaskResult& why) {
    if (!write_ || write_->withdraw()) {
        result_.interrupted = why.interrupted;
        finish(why.reply);
    }
}

void SetTask::abandon(const Reply& why) {
    cancel({.reply = why, .interrupted = true});
    if (ended()) {
        return;
    }
    progress_[next_].effect = WriteEffect::unknown;
    progress_[next_].at = context_.clock.now();
    result_.sent = true;
    finish(error_reply(Status::unknown, "interrupted",
                       command_.name_of(plan_.steps[next_].target) +
                           ": the agent stopped before the effect of the write was known"));
}

bool SetTask::proceed() {
    switch (stage_) {
    case Stage::planning: return plan();
    case Stage::reading: return fresh_read_ && fresh_read_->done() && check_readings(*fresh_read_);
    case Stage::journalling:
        if (*stored_ == false) {
            finish(storage_rejection());
        } else if (stored_->has_value()) {
            stage_ = Stage::writing;
        }
        return stored_->has_value();
    case Stage::writing: break;
    }
    return reread_at_ ? reread() : write();
}

bool SetTask::plan() {
    if (fresh_read_ && !fresh_read_->done()) {
        return false;
    }
    check();
    if (ended()) {
        return false;
    }
    if (plan_.unresolved.empty()) {
        fresh_read_.emplace(context_, points_to_read(), urgency());
        stage_ = Stage::reading;
    } else if (!fresh_read_) {
        fresh_read_.emplace(context_, plan_.unresolved, urgency());
    } else {
        const std::string& device = plan_.unresolved.front().device;
        const Error* device_error = fresh_read_->device_error(device);
        result_.offline = true;
        finish(failure_reply(device, device_error != nullptr ? *device_error : device_removed()));
    }
    return true;
}

std::vector<config::PointRef> SetTask::points_to_read() const {
    std::vector<config::PointRef> points = plan_.interlocked;
    for (const WriteStep& step : plan_.steps) {
        // A write to an offline device could wait in a queue, and arrive when it is back online.
        const auto device = context_.registry.device(step.target.device);
        const bool maybe_offline = !device || device->presence != polling::Presence::online;
        if (command_.duration || for_demand() || (maybe_offline && step.verify)) {
            points.push_back(step.target);
        }
    }
    return points;
}

bool SetTask::check_readings(FreshRead& read) {
    if (const WriteStep& step = plan_.steps.front(); for_demand() && step.verify) {
        const auto now = command_.raw ? read.raw(step.target) : read.reading(step.target);
        if (now && same_value(*now, command_.raw ? step.raw : step.expected)) {
            report(step, step.expected, true);
            finish({});
            return false;
        }
    }
    std::optional<Reply> refusal = check_interlocks(read);
    for (const std::string& device : command_.devices()) {
        if (const Error* device_error = read.device_error(device)) {
            result_.offline = true;
            refusal = refusal.value_or(failure_reply(device, *device_error));
        }
    }
    if (!refusal && command_.duration) {
        refusal = save_previous_values(read);
    }
    refusal ? finish(*refusal) : journal();
    return true;
}

std::optional<Reply> SetTask::check_interlocks(FreshRead& read) {
    for (const config::PointRef& interlocked_point : plan_.interlocked) {
        const auto state = read.reading(interlocked_point);
        if (!state) {
            result_.interlock_unreadable = true;
            return rejected("interlock",
                            fmt::format("{} must be off first, and its state cannot be read: {}",
                                        to_string(interlocked_point), state.error().message));
        }
        if (devices::is_on(*state)) {
            result_.blocker = interlocked_point;
            return rejected("interlock",
                            to_string(interlocked_point) + " is on, and must be off first");
        }
    }
    return std::nullopt;
}

std::optional<Reply> SetTask::save_previous_values(FreshRead& read) {
    for (std::size_t i = 0; i < plan_.steps.size(); ++i) {
        const WriteStep& step = plan_.steps[i];
        auto previous =
            value_to_restore(context_, restores_, step, command_.name_of(step.target), read);
        if (!previous) {
            return previous.error();
        }
        progress_[i].previous = std::move(*previous);
    }
    return std::nullopt;
}

void SetTask::journal() {
    if (origin_.priority == Priority::auto_write) {
        stage_ = Stage::writing;
        return;
    }
    stage_ = Stage::journalling;
    if (!std::exchange(result_.begun, true)) {
        context_.journal.begin(command_);
    }
    for (std::size_t i = 0; i < plan_.steps.size() && is_command(); ++i) {
        progress_[i].at = context_.clock.now();
        restores_.stage(plan_.steps[i].output,
                        restore_after(restores_, plan_.steps[i], progress_[i], WriteEffect::unknown,
                                      command_.duration));
    }
    if (origin_.on_begin) {
        origin_.on_begin();
    }
    if (origin_.priority != Priority::command) {
        stage_ = Stage::writing;
        return;
    }
    stored_ = std::make_shared<std::optional<bool>>();
    context_.journal.after_commit([stored = stored_](bool done) { *stored = done; });
}

bool SetTask::write() {
    const WriteStep& step = plan_.steps[next_];
    if (!write_) {
        write_.emplace(context_, step.target.device, urgency(),
                       [step, deadline = command_.deadline](polling::DeviceAccess* access) {
                           return attempt_write(access, step, deadline);
                       });
    }
    const WriteAttempt* attempt = write_->outcome();
    if (attempt == nullptr) {
        return false;
    }
    progress_[next_].attempt = *attempt;
    progress_[next_].at = context_.clock.now();
    if (attempt->write.error || plan_outdated_ ||
        effect_of(step, *attempt) != WriteEffect::missed) {
        return finish_step();
    }
    // A PLC shows a write only after its next scan, and a relay takes time to move.
    constexpr Duration settling_time{200};
    reread_at_ = context_.clock.now() + settling_time;
    fresh_read_.emplace(context_, std::vector{step.target}, urgency());
    return true;
}

bool SetTask::reread() {
    if (plan_outdated_) {
        fresh_read_.reset();
        reread_at_.reset();
        return finish_step();
    }
    if (!reread_at_ || !context_.timer.due_or_arm(*reread_at_) || !fresh_read_ ||
        !fresh_read_->done()) {
        return false;
    }
    if (const auto reading = fresh_read_->reading(plan_.steps[next_].target)) {
        progress_[next_].attempt.read_back = *reading;
    }
    reread_at_.reset();
    return finish_step();
}

bool SetTask::finish_step() {
    const WriteStep& step = plan_.steps[next_];
    WriteProgress& progress = progress_[next_];
    const polling::WriteOutcome& write = progress.attempt.write;
    write_.reset();
    progress.effect = effect_of(step, progress.attempt);
    result_.sent = result_.sent || write.sent || !write.error;
    if (progress.effect != WriteEffect::none) {
        report(step, progress.attempt.read_back, progress.effect == WriteEffect::done);
    }
    if (progress.effect == WriteEffect::done) {
        if (++next_ == plan_.steps.size()) {
            finish({});
        }
    } else if (!write.sent && context_.clock.now() >= command_.deadline) {
        finish(expiry_reply());
    } else {
        result_.offline = progress.effect == WriteEffect::unknown ||
                          (write.error && (write.error->code.fault == Fault::link_down ||
                                           write.error->code.fault == Fault::timeout));
        finish(write_failure(command_.name_of(step.target), step, progress.attempt));
    }
    return true;
}

void SetTask::report(const WriteStep& step, std::optional<Value> value, bool verified) const {
    if (!plan_outdated_) {
        context_.on_write(
            {step.target, std::move(value), verified, step.point->write->moves != Moves::nothing});
    }
}

void SetTask::settle_restores() {
    for (std::size_t i = 0; i < progress_.size() && stage_ >= Stage::journalling && is_command();
         ++i) {
        restores_.settle(plan_.steps[i].output,
                         restore_after(restores_, plan_.steps[i], progress_[i], progress_[i].effect,
                                       command_.duration));
    }
    const auto moves = [](const WriteStep& step) {
        return step.point->write->moves != Moves::nothing;
    };
    if (plan_outdated_ || std::ranges::any_of(plan_.steps, moves)) {
        restores_.points_changed();
    }
}

void SetTask::finish(Reply reply) {
    settle_restores();
    // These two statuses guarantee that nothing was written.
    if (result_.sent && (reply.status == Status::rejected || reply.status == Status::expired)) {
        reply.code = reply.status == Status::expired ? "timeout"
                     : result_.interrupted           ? "interrupted"
                                                     : reply.code;
        reply.status = Status::failed;
        reply.message += "; only the points in `values` were written";
    }
    std::vector<polling::MoveAdvice> advice;
    for (std::size_t i = 0; i < progress_.size() && result_.begun; ++i) {
        const WriteStep& step = plan_.steps[i];
        const WriteProgress& progress = progress_[i];
        if (progress.attempt.read_back || progress.effect == WriteEffect::done) {
            reply.values.emplace_back(command_.name_of(step.target),
                                      progress.attempt.read_back.value_or(step.expected));
        }
        if (const auto& latest = progress.attempt.write.advice) {
            std::erase_if(advice, [&](const polling::MoveAdvice& previous) {
                return previous.kind == latest->kind && previous.subject == latest->subject;
            });
            advice.push_back(*latest);
        }
    }
    for (const polling::MoveAdvice& each : advice) {
        reply.message += (reply.message.empty() ? "" : "; ") + each.text;
    }
    result_.reply = std::move(reply);
    end(result_);
}

} // namespace fieldferry::control
