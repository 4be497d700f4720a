#include "agent/control/rules/control_status.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "agent/base/units.hpp"
#include "agent/control/tasks/write_plan.hpp"

namespace fieldferry::control {
namespace {

std::string bad_input_text(const GateContext& context, const config::ControlSettings& settings) {
    for (const compute::Formula& formula : settings.formulas()) {
        for (const compute::Input& input : formula.inputs()) {
            polling::CurrentValue value;
            context.registry.current(input.device, {&input.point, 1}, {&value, 1});
            if (!value.reading) {
                return fmt::format("{}{}{} has no valid reading", input.device,
                                   input.point.empty() ? "" : ".", input.point);
            }
        }
    }
    return "a condition has no valid value; check the clock, and the formulas for a division by "
           "zero";
}

/// The word for programs, and the text for people.
std::pair<std::string_view, std::string>
reason_of(const GateContext& context, const config::ControlSettings& settings,
          const ControlState& state, std::span<const OutputView> views, const Decision& decision) {
    const config::PointRef& subject = settings.outputs[decision.subject.value_or(0)];
    const std::string name = to_string(subject);
    switch (decision.reason) {
    case ControlReason::conditions: break;
    case ControlReason::disabled: return {"disabled", "`enabled` is false"};
    case ControlReason::no_reading:
        return {"no_reading", decision.subject
                                  ? "an alarm that may hold " + name + " off has not decided yet"
                                  : "it waits for the first readings"};
    case ControlReason::bad_input: return {"bad_input", bad_input_text(context, settings)};
    case ControlReason::stale:
        return {"stale", fmt::format("it is off after {} of bad input: {}",
                                     format_duration(settings.switching.stale_after),
                                     bad_input_text(context, settings))};
    case ControlReason::min_on: return {"min_on", "it runs on for `min_on`"};
    case ControlReason::min_off:
        return {"min_off", (decision.subject ? name : "it") + " rests for `min_off`"};
    case ControlReason::held:
        return {"held", name + " is held by " + holder_of(context.demands.at(subject))};
    case ControlReason::overridden: return {"overridden", name + " is overridden by a timed write"};
    case ControlReason::switching: return {"switching", "it is switching " + name};
    case ControlReason::unavailable:
        return {"unavailable", name + (views[decision.subject.value_or(0)].value
                                           ? " could not be switched; see the `command` events"
                                           : " cannot be read")};
    }
    if (!state.running) {
        return {"conditions", "until " + settings.start.text()};
    }
    return {"conditions",
            settings.stop ? "until " + settings.stop->text() : "while " + settings.start.text()};
}

std::string_view state_word(const ControlState& state) {
    if (!state.enabled) {
        return "disabled";
    }
    if (state.running && std::ranges::any_of(state.outputs, &OutputState::on)) {
        return "running";
    }
    return state.wanted ? "waiting" : "stopped";
}

} // namespace

ControlStatus describe_control(const GateContext& context, const config::ControlSettings& settings,
                               const ControlState& state, std::span<const OutputView> views,
                               const Decision& decision) {
    auto [reason, message] = reason_of(context, settings, state, views, decision);
    ControlStatus status{settings.name, state_word(state), reason, std::move(message),
                         context.clock.wall()};
    if (decision.until != never) {
        status.until =
            status.since + std::chrono::ceil<Duration>(decision.until - context.clock.now());
    }
    for (std::size_t i = 0; i < views.size(); ++i) {
        status.outputs.push_back({settings.outputs[i], views[i].value});
    }
    return status;
}

} // namespace fieldferry::control
