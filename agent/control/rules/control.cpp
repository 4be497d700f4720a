#include "agent/control/rules/control.hpp"

#include <algorithm>

#include "agent/base/json_text.hpp"
#include "agent/base/log.hpp"
#include "agent/control/rules/control_status.hpp"
#include "agent/control/rules/demand.hpp"
#include "agent/control/tasks/write_plan.hpp"
#include "agent/devices/scaling.hpp"

namespace fieldferry::control {

Restore switch_off_restore(const std::string& control, const ControlNote::Output& output,
                           Steady::time_point now) {
    return {output.point, output.physical, false, false, now, Duration{0}, false, control};
}

Control::Control(GateContext& context, FormulaWatcher& formulas, Restores& restores,
                 std::shared_ptr<const config::ControlSettings> settings, ControlNote note,
                 const Control* earlier)
    : context_(context), restores_(restores), settings_(std::move(settings)),
      note_(std::move(note)), logic_(settings_->switching, note_.state),
      views_(note_.outputs.size()), written_(note_.outputs.size()) {
    if (earlier != nullptr) {
        logic_.continue_from(earlier->logic_);
        status_ = earlier->status_;
        const auto& before = earlier->note_.outputs;
        for (std::size_t i = 0; i < before.size(); ++i) {
            for (std::size_t j = 0; j < note_.outputs.size(); ++j) {
                written_[j] = note_.outputs[j] == before[i] ? earlier->written_[i] : written_[j];
            }
        }
    }
    // Each write causes an early poll. A control whose output changes its own input would otherwise
    // switch as fast as the link can.
    const auto on_evaluated = [this](Duration early_within) {
        inputs_changed_ = inputs_changed_ || !stop_asked_at_ ||
                          context_.clock.now() - *stop_asked_at_ >= early_within;
    };
    start_ = formulas.watch(settings_->start, on_evaluated);
    if (const auto& stop = settings_->stop) {
        stop_ = formulas.watch(*stop, on_evaluated);
    }
    if (const auto& enabled = settings_->enabled) {
        enabled_ = formulas.watch(*enabled, [this](Duration /*early_within*/) {
            inputs_changed_ =
                inputs_changed_ || !conditions_ || conditions().enabled != conditions_->enabled;
        });
    }
}

void Control::written(std::size_t output, std::optional<bool> value, bool verified) {
    written_[output] = {value, context_.clock.now()};
    if (verified && value) {
        logic_.verified(output, *value);
    }
    changed_ = true;
}

void Control::write_failed(std::size_t output, bool offline) {
    logic_.write_failed(output, context_.clock.now());
    if (offline) {
        written(output, std::nullopt, false);
    }
    changed_ = true;
}

Conditions Control::conditions() const {
    Conditions all;
    const auto value_of = [&](const polling::Evaluation& value) {
        // `fallback` must not start a pump only because the first poll has not ended.
        all.pending = all.pending || value.pending;
        return value.result && !value.pending ? std::optional{devices::is_on(*value.result)}
                                              : std::nullopt;
    };
    all.enabled = enabled_ ? value_of(*enabled_) : true;
    all.start = value_of(*start_);
    if (stop_) {
        all.stop = value_of(*stop_);
    } else if (all.start) {
        all.stop = !*all.start;
    }
    return all;
}

void Control::apply(const Conditions& conditions) {
    const auto now = context_.clock.now();
    const bool was_enabled = enabled();
    const bool was_wanted = logic_.state().wanted;
    conditions_ = conditions;
    logic_.set_conditions(conditions, now);
    changed_ = true;
    if (logic_.state().wanted != was_wanted) {
        stop_asked_at_ = was_wanted ? std::optional{now} : std::nullopt;
    }
    if (was_enabled && !enabled()) {
        let_go();
    } else if (!was_enabled && enabled() && enabled_) {
        add_event("enabled", "`enabled` is true, so it switches its outputs");
    }
}

void Control::read_outputs() {
    for (std::size_t i = 0; i < views_.size(); ++i) {
        const config::PointRef& point = settings_->outputs[i];
        polling::CurrentValue polled;
        context_.registry.current(point.device, {&point.point, 1}, {&polled, 1});
        std::optional<bool> value;
        if (polled.reading) {
            // A setting has no time of reading.
            const bool is_newer = polled.read_at == Steady::time_point{}
                                      ? !polled.since_poll
                                      : polled.read_at > written_[i].at;
            value = is_newer ? devices::is_on(*polled.reading) : written_[i].value;
        }
        changed_ = changed_ || value != views_[i].value || polled.pending != views_[i].pending;
        views_[i].value = value;
        views_[i].pending = polled.pending;
        refresh_at_ = std::min(refresh_at_, polled.overdue_at);
    }
}

bool Control::update() {
    if (context_.timer.due_or_arm(refresh_at_) || changed_) {
        refresh_at_ = never;
        read_outputs();
        context_.timer.arm(refresh_at_);
    }
    if (std::exchange(inputs_changed_, false) && conditions() != conditions_) {
        apply(conditions());
    }
    return std::exchange(changed_, false) || context_.timer.due_or_arm(decide_at_);
}

void Control::let_go() {
    add_event("disabled", "`enabled` is false, so it switches off what it runs, and lets go");
    for (std::size_t i = 0; i < note_.outputs.size(); ++i) {
        if (logic_.state().outputs[i].driven && note_.outputs[i].physical) {
            restores_.switch_off(
                switch_off_restore(settings_->name, note_.outputs[i], context_.clock.now()));
        }
    }
}

void Control::merge_into(Demands& demands, const MayForbid& may_forbid) {
    const auto now = context_.clock.now();
    for (std::size_t i = 0; i < views_.size(); ++i) {
        ControlNote::Output& output = note_.outputs[i];
        const auto device = context_.registry.device(output.point.device);
        const devices::Point* point = device ? device->catalog->find(output.point.point) : nullptr;
        if (point != nullptr && point->write) {
            PhysicalOutput physical = output_of(*context_.settings, *device->settings,
                                                context_.registry, point->write->location);
            stored_ = stored_ && physical == output.physical;
            output.physical = std::move(physical);
        }
        OutputView& view = views_[i];
        const auto stronger = demands.find(output.point);
        view.held = stronger != demands.end()
                        ? std::optional{devices::is_on(stronger->second.expected)}
                        : std::nullopt;
        view.overridden = restores_.has(output.point);
        view.must_wait =
            context_.stopping || may_forbid(output.point) ||
            (context_.approved && !locate(switch_off_restore(settings_->name, output, now),
                                          *context_.approved, context_.registry));
    }
    const Decision decision = logic_.decide(views_, now);
    decide_at_ = decision.wake_at;
    context_.timer.arm(decide_at_);
    for (std::size_t i = 0; i < views_.size(); ++i) {
        const config::PointRef& point = settings_->outputs[i];
        const OutputState& state = logic_.state().outputs[i];
        // A stop does not wait for outputs that are off anyway.
        if (decision.orders[i] != Order::none && (!context_.stopping || state.on || state.driven)) {
            demands.emplace(point, make_demand(context_, {point, decision.orders[i] == Order::on},
                                               Priority::control, "control:" + settings_->name));
        }
    }
    save();
    report(decision);
}

void Control::save() {
    if (note_.state != logic_.state()) {
        note_.state = logic_.state();
        stored_ = false;
    }
    // Until the journal can be read, it has the note of the earlier run.
    if (!stored_ && context_.journal.recovered()) {
        context_.journal.put(settings_->name, note_);
        stored_ = true;
    }
}

void Control::report(const Decision& decision) {
    const ControlStatus before = std::exchange(
        status_, describe_control(context_, *settings_, logic_.state(), views_, decision));
    if (status_.state == before.state) {
        status_.since = before.since;
    } else if (decision.reason != ControlReason::switching) {
        log::info("control {} is {}: {}", status_.name, status_.state, status_.message);
    }
    if (decision.reason == ControlReason::stale && status_.reason != before.reason && enabled()) {
        log::warning("control {}: {}", status_.name, status_.message);
        add_event("stale", status_.message);
    }
    for (const std::size_t skipped : decision.skipped) {
        const std::string message =
            fmt::format("{} cannot run, so it uses {}", to_string(settings_->outputs[skipped]),
                        to_string(settings_->outputs[logic_.state().turn.value_or(0)]));
        log::warning("control {}: {}", status_.name, message);
        add_event("skipped", message);
    }
}

void Control::add_event(std::string_view reason, const std::string& message) const {
    context_.events.add("control", JsonObject{}
                                       .add("name", settings_->name)
                                       .add("reason", std::string{reason})
                                       .add("message", message)
                                       .str());
}

std::optional<std::string> Control::conflict_with(const config::Settings& next) const {
    for (std::size_t i = 0; i < note_.outputs.size(); ++i) {
        if (!logic_.may_be_running(i) || !note_.outputs[i].physical) {
            continue;
        }
        const auto located =
            locate(switch_off_restore(settings_->name, note_.outputs[i], context_.clock.now()),
                   next, context_.registry);
        if (!located) {
            return fmt::format(
                "the change would leave {} running, which the control {} has switched on: {}. Wait "
                "until it is off, or first remove only the control, which switches it off. If the "
                "device cannot be reached, put the change in the file and restart the agent",
                to_string(note_.outputs[i].point), settings_->name, located.error());
        }
    }
    return std::nullopt;
}

} // namespace fieldferry::control
