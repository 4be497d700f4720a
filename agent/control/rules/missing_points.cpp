#include "agent/control/rules/missing_points.hpp"

#include "agent/config/control_settings.hpp"
#include "agent/control/tasks/write_plan.hpp"

namespace fieldferry::control {

std::vector<std::string> find_missing_points(const GateContext& context) {
    constexpr std::size_t max_messages = 10;
    std::vector<std::string> messages;
    const auto check = [&](const std::string& rule, const config::PointRef& ref, bool writes) {
        const auto device = context.registry.device(ref.device);
        if (!device || !device->learned || messages.size() == max_messages) {
            return;
        }
        if (const auto point = find_point(context, ref); !point) {
            messages.push_back(rule +
                               " cannot work until its point appears: " + point.error().message);
        } else if (writes && *point != nullptr && !(*point)->write) {
            messages.push_back(rule + " cannot work: " + to_string(ref) + " is read-only");
        }
    };
    for (const config::AlarmSettings& alarm : context.settings->alarms) {
        const std::string rule = "the alarm " + alarm.name;
        for (const config::PointRef& input : alarm.inputs()) {
            if (!input.point.empty()) {
                check(rule, input, false);
            }
        }
        for (const auto* writes : {&alarm.hold, &alarm.on_raise, &alarm.on_clear}) {
            for (const config::Assignment& write : *writes) {
                check(rule, write.target, true);
            }
        }
    }
    const config::ControlDependencies controls = config::control_dependencies(*context.settings);
    for (const config::PointRef& input : controls.inputs) {
        if (!input.point.empty()) {
            check("a control or an `auto_write`", input, false);
        }
    }
    for (const config::PointRef& output : controls.outputs) {
        check("a control or an `auto_write`", output, true);
    }
    for (const auto& interlock : context.settings->interlocks) {
        for (const config::PointRef& point : interlock) {
            check("an interlock", point, false);
        }
    }
    for (const auto& device : context.settings->devices) {
        for (const auto& failsafe : device->unlearned_failsafes) {
            check("a failsafe", {device->name, failsafe.first}, true);
        }
    }
    return messages;
}

} // namespace fieldferry::control
