#include "agent/control/tasks/set_task.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "agent/config/scaling.hpp"

namespace fieldferry::control {

SetTask::SetTask(Context& context, Restores& restores, Command command, Mandate mandate,
                 OnEnd on_end)
    : Task(context, std::move(command), std::move(on_end)), restores_(restores),
      mandate_(std::move(mandate)) {}

void SetTask::check() {
    auto plan = plan_set(context_, command_);
    if (!plan) {
        return finish(plan.error());
    }
    plan_ = std::move(*plan);
    progress_.assign(plan_.steps.size(), {});

    // Switching on waits for whatever is being done to its rivals. Switching off never does.
    claims_ = {command_.devices(), command_.devices()};
    for (const config::Assignment& assignment : command_.set) {
        claims_.holds.push_back(to_string(assignment.target));
    }
    for (const config::PointRef& rival : plan_.rivals) {
        claims_.awaits.push_back(to_string(rival));
    }
    for (const config::PointRef& point : plan_.unlearned) {
        for (const config::PointRef& rival : interlocked_with(*context_.settings, point)) {
            claims_.awaits.push_back(to_string(rival));
        }
    }
}

std::optional<Reply> SetTask::objection() {
    if (for_demand()) {
        const auto demand = context_.demands.find(command_.set.front().target);
        if (demand == context_.demands.end() || demand->second.source != command_.source ||
            demand->second.value != command_.set.front().value) {
            return error_reply(Status::expired, "expired", "the rule has ended");
        }
    }
    auto why = Task::objection();
    for (std::size_t i = next_; !why && started() && i < plan_.steps.size(); ++i) {
        why = overruled(context_.demands, plan_.steps[i], mandate_.strength);
    }
    return why;
}

void SetTask::break_off(const Reply& why) {
    if (!write_ || write_->withdraw()) {
        finish(why);
    }
}

void SetTask::abandon(const Reply& why) {
    if (!write_ || write_->withdraw()) {
        return finish(why);
    }
    progress_[next_].effect = Effect::unknown;
    progress_[next_].at = context_.clock.now();
    ending_.sent = true;
    finish(error_reply(Status::unknown, "interrupted",
                       command_.name_of(plan_.steps[next_].target) +
                           ": the agent stopped before the effect of the write was known"));
}

bool SetTask::proceed() {
    switch (stage_) {
    case Stage::planning: return plan();
    case Stage::surveying: return survey_ && survey_->done() && judge(*survey_);
    case Stage::journalling:
        if (*stored_ == false && mandate_.needs_journal) {
            finish(storage_refusal());
        } else if (stored_->has_value()) {
            stage_ = Stage::writing;
        }
        return stored_->has_value();
    case Stage::writing: break;
    }
    return second_look_at_ ? look_again() : write();
}

bool SetTask::plan() {
    if (survey_ && !survey_->done()) {
        return false;
    }
    check();
    if (ended()) {
        return false;
    }
    if (plan_.unlearned.empty()) {
        survey_.emplace(context_, points_to_survey());
        stage_ = Stage::surveying;
    } else if (!survey_) {
        survey_.emplace(context_, plan_.unlearned);
    } else {
        const std::string& device = plan_.unlearned.front().device;
        const Error* silence = survey_->silence(device);
        ending_.away = true;
        finish(failure_reply(device, silence != nullptr ? *silence : device_gone()));
    }
    return true;
}

std::vector<config::PointRef> SetTask::points_to_survey() const {
    std::vector<config::PointRef> points = plan_.rivals;
    for (const Step& step : plan_.steps) {
        // A write to a device that is away could lie in some queue and arrive with its return.
        const auto device = context_.registry.device(step.target.device);
        const bool doubtful = !device || device->presence != polling::Presence::online;
        if (command_.lasts || for_demand() || (doubtful && step.verify)) {
            points.push_back(step.target);
        }
    }
    return points;
}

bool SetTask::judge(Survey& survey) {
    if (const Step& step = plan_.steps.front(); for_demand() && step.verify) {
        if (const auto now = survey.reading(step.target); now && same_value(*now, step.expected)) {
            finish({});
            return false;
        }
    }
    std::optional<Reply> refusal = judge_rivals(survey);
    for (const std::string& device : command_.devices()) {
        if (const Error* silence = survey.silence(device)) {
            ending_.away = true;
            refusal = refusal.value_or(failure_reply(device, *silence));
        }
    }
    if (!refusal && command_.lasts) {
        refusal = keep_earlier_values(survey);
    }
    refusal ? finish(*refusal) : journal();
    return true;
}

std::optional<Reply> SetTask::judge_rivals(Survey& survey) {
    for (const config::PointRef& rival : plan_.rivals) {
        const auto state = survey.reading(rival);
        if (!state) {
            ending_.unsure = true;
            return rejected("interlock",
                            fmt::format("{} must be off first, and its state cannot be learned: {}",
                                        to_string(rival), state.error().message));
        }
        if (is_on(*state)) {
            ending_.blocker = rival;
            return rejected("interlock", to_string(rival) + " is on, and must be off first");
        }
    }
    return std::nullopt;
}

std::optional<Reply> SetTask::keep_earlier_values(Survey& survey) {
    for (std::size_t i = 0; i < plan_.steps.size(); ++i) {
        const Step& step = plan_.steps[i];
        const std::string name = command_.name_of(step.target);
        const auto pending = restores_.find(step.target);
        const auto earlier = pending ? pending->value : survey.reading(step.target);
        if (!earlier) {
            return failure_reply(name + " has no value to restore", earlier.error());
        }
        if (const auto back = config::prepare_write(*step.point, *earlier); !back) {
            return rejected("out_of_range", fmt::format("`for` could not restore the present value "
                                                        "({})",
                                                        back.error().message));
        }
        progress_[i].earlier = *earlier;
    }
    return std::nullopt;
}

void SetTask::journal() {
    stage_ = Stage::journalling;
    ending_.begun = true;
    context_.ledger.begin(command_);
    for (std::size_t i = 0; i < plan_.steps.size() && !for_demand(); ++i) {
        progress_[i].restore_before = restores_.find(plan_.steps[i].target);
        progress_[i].at = context_.clock.now();
        // What is right after a crash from here on.
        restores_.put(plan_.steps[i].target, restore_after(i, Effect::unknown));
    }
    if (mandate_.on_begin) {
        mandate_.on_begin();
    }
    context_.ledger.after_commit([stored = stored_](bool done) { *stored = done; });
}

bool SetTask::write() {
    const Step& step = plan_.steps[next_];
    if (!write_) {
        write_.emplace(context_, step.target.device,
                       [step, deadline = command_.deadline](polling::DeviceAccess* access) {
                           return attempt_write(access, step, deadline);
                       });
    }
    const Attempt* attempt = write_->outcome();
    if (attempt == nullptr) {
        return false;
    }
    progress_[next_].attempt = *attempt;
    progress_[next_].at = context_.clock.now();
    if (attempt->write.error || effect_of(step, *attempt) != Effect::missed) {
        return conclude_step();
    }
    // A PLC shows a write only after its next scan, and a relay takes time to move.
    constexpr Duration settling_time{200};
    second_look_at_ = context_.clock.now() + settling_time;
    survey_.emplace(context_, std::vector{step.target});
    return true;
}

bool SetTask::look_again() {
    if (!second_look_at_ || !context_.clock.reached(*second_look_at_) || !survey_ ||
        !survey_->done()) {
        return false;
    }
    if (const auto reading = survey_->reading(plan_.steps[next_].target)) {
        progress_[next_].attempt.read_back = *reading;
    }
    second_look_at_.reset();
    return conclude_step();
}

bool SetTask::conclude_step() {
    const Step& step = plan_.steps[next_];
    Progress& progress = progress_[next_];
    const polling::WriteOutcome& write = progress.attempt.write;
    write_.reset();
    progress.effect = effect_of(step, progress.attempt);
    ending_.sent = ending_.sent || write.sent || !write.error;
    if (progress.effect == Effect::done) {
        if (++next_ == plan_.steps.size()) {
            finish({});
        }
    } else if (!write.sent && context_.clock.reached(command_.deadline)) {
        finish(expiry_reply());
    } else {
        ending_.away = progress.effect == Effect::unknown;
        finish(write_failure(command_.name_of(step.target), step, progress.attempt));
    }
    return true;
}

std::optional<Restore> SetTask::restore_after(std::size_t step, Effect effect) const {
    const Progress& progress = progress_[step];
    const std::optional<Restore>& before = progress.restore_before;
    if (effect == Effect::none) {
        return before;
    }
    if (command_.lasts && progress.earlier) {
        return Restore{*progress.earlier, progress.at + *command_.lasts, *command_.lasts};
    }
    // A plain `set` cancels it. In doubt, one is kept that can only switch off or do as asked.
    const bool harmless =
        before && (!is_on(before->value) || same_value(before->value, plan_.steps[step].expected));
    const bool keep = effect == Effect::missed || (effect == Effect::unknown && harmless);
    return keep ? before : std::nullopt;
}

void SetTask::finish(Reply reply) {
    // These two promise that nothing was written.
    if (ending_.sent && (reply.status == Status::rejected || reply.status == Status::expired)) {
        reply.code = reply.status == Status::expired ? "timeout"
                     : reply.code == "busy"          ? "interrupted"
                                                     : reply.code;
        reply.status = Status::failed;
        reply.message += "; only the points in `values` were written";
    }
    std::vector<std::string> notes;
    for (std::size_t i = 0; i < progress_.size() && ending_.begun; ++i) {
        const Step& step = plan_.steps[i];
        const Progress& progress = progress_[i];
        if (progress.attempt.read_back || progress.effect == Effect::done) {
            reply.values.emplace_back(command_.name_of(step.target),
                                      progress.attempt.read_back.value_or(step.expected));
        }
        if (const std::string& note = progress.attempt.write.note; !note.empty()) {
            // Each note on the keys to update has those of the one before it too.
            const std::string subject = note.substr(0, note.find('{'));
            std::erase_if(notes, [&](const std::string& old) { return old.starts_with(subject); });
            notes.push_back(note);
        }
        if (!for_demand()) {
            restores_.put(step.target, restore_after(i, progress.effect));
        }
    }
    for (const std::string& note : notes) {
        reply.message += (reply.message.empty() ? "" : "; ") + note;
    }
    ending_.reply = std::move(reply);
    end(ending_);
}

} // namespace fieldferry::control
