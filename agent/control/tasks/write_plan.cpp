#include "agent/control/tasks/write_plan.hpp"

#include <algorithm>
#include <set>

#include <fmt/core.h>

#include "agent/base/text.hpp"
#include "agent/devices/scaling.hpp"
#include "agent/polling/write_checks.hpp"

namespace fieldferry::control {
namespace {

tl::unexpected<Reply> reject_plan(std::string code, std::string message) {
    return tl::unexpected(rejected(std::move(code), std::move(message)));
}

template <typename Items, typename Name>
std::string suggestion_for(const std::string& word, const Items& items, const Name& name_of) {
    constexpr std::size_t max_hint_length = 80;
    std::vector<std::string> names;
    names.reserve(items.size());
    for (const auto& item : items) {
        names.push_back(name_of(item));
    }
    const std::string hint = did_you_mean(word.substr(0, max_hint_length), names);
    return hint.empty() ? hint : "; " + hint;
}

Reply missing_device(const config::Settings& settings, const std::string& name) {
    if (std::ranges::count(settings.unusable, name, &config::UnusableDevice::name) > 0) {
        return error_reply(Status::failed, "link_down",
                           name + ": its driver could not be loaded; see the agent's log");
    }
    const auto name_of = [](const auto& device) { return device->name; };
    return rejected("unknown_device", "there is no device " + quoted_name(name) +
                                          suggestion_for(name, settings.devices, name_of));
}

/// The point's type and labels decide whether a plain "off" is a label, a boolean or text.
Value bare_value(const devices::Point& point, const std::string& text) {
    std::string word{trim(text)};
    if (word.size() > 1 && word.starts_with('"') && word.ends_with('"')) {
        word = word.substr(1, word.size() - 2);
    }
    const auto is_word = [&](const Label& label) { return lower(label.name) == lower(word); };
    if (point.type == ValueType::text || std::ranges::any_of(point.labels, is_word)) {
        return word;
    }
    return guess_value(word);
}

std::string refusal_code(devices::WriteRefusal::Kind kind) {
    switch (kind) {
    case devices::WriteRefusal::Kind::read_only: return "read_only";
    case devices::WriteRefusal::Kind::out_of_range: return "out_of_range";
    case devices::WriteRefusal::Kind::bad_value: break;
    }
    return "bad_value";
}

tl::expected<WriteStep, Reply> plan_step(const Command& command, const config::Assignment& asked,
                                         const PointHandle& point) {
    const std::string name = command.name_of(asked.target);
    const Value value = command.bare ? bare_value(*point, to_string(asked.value)) : asked.value;
    const auto prepared = command.raw ? devices::prepare_raw_write(*point, *command.raw)
                                      : devices::prepare_write(*point, value);
    if (!prepared) {
        const std::string device = command.device.empty() ? asked.target.device + '.' : "";
        return reject_plan(refusal_code(prepared.error().kind), device + prepared.error().message);
    }
    const devices::WriteRules& rules = *point->write;
    if (command.parameters_only && (!point->parameter || rules.guarded)) {
        return reject_plan("not_allowed",
                           name + ": a desired state can set only parameters that are not guarded");
    }
    if (rules.guarded && !command.confirm) {
        return reject_plan("needs_confirm", name + R"(: it is guarded, and needs "confirm":true)");
    }
    if (command.duration && (point->write_only || rules.moves != Moves::nothing)) {
        return reject_plan("bad_request",
                           name + ": it cannot be restored, so `for` is not allowed");
    }
    return WriteStep{asked.target, point, prepared->raw, prepared->expected,
                     rules.verify && !point->write_only};
}

/// The device that already has the address that `step` would write.
std::optional<std::string> device_at_new_address(const polling::DeviceRegistry& registry,
                                                 const WriteStep& step) {
    const bool moves = step.point->write->moves == Moves::address;
    const auto mover = moves ? registry.device(step.target.device) : std::nullopt;
    if (!mover) {
        return std::nullopt;
    }
    for (const polling::DeviceStatus& other : registry.devices()) {
        if (polling::would_collide(*mover->settings, step.expected, *other.settings,
                                   other.placement.address)) {
            return other.settings->name;
        }
    }
    return std::nullopt;
}

/// Puts the steps in order, and finds their interlocked points.
tl::expected<WritePlan, Reply> apply_interlocks(const config::Settings& settings, WritePlan plan) {
    std::stable_partition(plan.steps.begin(), plan.steps.end(), [&](const WriteStep& step) {
        return !devices::is_on(step.expected) && (step.point->type == ValueType::boolean ||
                                                  !interlocked_with(settings, step.target).empty());
    });
    std::set<config::PointRef> to_read;
    for (WriteStep& step : plan.steps) {
        if (!devices::is_on(step.expected)) {
            continue;
        }
        for (const config::PointRef& interlocked_point : interlocked_with(settings, step.target)) {
            step.interlocked.push_back(interlocked_point);
            const auto own = std::ranges::find(plan.steps, interlocked_point, &WriteStep::target);
            if (own == plan.steps.end() || own->point->write_only) {
                to_read.insert(interlocked_point);
            } else if (devices::is_on(own->expected)) {
                return reject_plan(
                    "interlock", fmt::format("{} and {} are interlocked, and must not both be on",
                                             to_string(step.target), to_string(interlocked_point)));
            } else {
                own->verify = true; // even with `verify: false`: this step relies on it
            }
        }
    }
    plan.interlocked.assign(to_read.begin(), to_read.end());
    return plan;
}

} // namespace

std::string holder_of(const Demand& demand) {
    return demand.priority == Priority::hold ? "the alarm " + demand.alarm
                                             : "its failsafe, until an uplink is back online";
}

tl::expected<PointHandle, Reply> find_point(const GateContext& context,
                                            const config::PointRef& ref) {
    const auto device = context.registry.device(ref.device);
    if (!device) {
        return tl::unexpected(missing_device(*context.settings, ref.device));
    }
    const devices::Point* point = device->catalog->find(ref.point);
    if (point == nullptr && device->catalog->complete()) {
        const auto name_of = [](const devices::Point& each) { return each.name; };
        return reject_plan(
            "unknown_point",
            fmt::format("{} has no point {}{}", ref.device, quoted_name(ref.point),
                        suggestion_for(ref.point, device->catalog->points(), name_of)));
    }
    return PointHandle{device->catalog, point};
}

std::set<config::PointRef> interlocked_with(const config::Settings& settings,
                                            const config::PointRef& point) {
    std::set<config::PointRef> others;
    for (const auto& entry : settings.interlocks) {
        if (std::ranges::find(entry, point) != entry.end()) {
            others.insert(entry.begin(), entry.end());
        }
    }
    others.erase(point);
    return others;
}

tl::expected<WritePlan, Reply> plan_set(const GateContext& context, const Command& command) {
    if (command.duration && context.one_shot) {
        return reject_plan("not_allowed", "`for` needs a running agent, to restore the values");
    }
    WritePlan plan;
    for (const config::Assignment& asked : command.set) {
        const auto point = find_point(context, asked.target);
        if (!point) {
            return tl::unexpected(point.error());
        }
        if (*point == nullptr) {
            plan.unresolved.push_back(asked.target);
            continue;
        }
        auto step = plan_step(command, asked, *point);
        if (!step) {
            return tl::unexpected(step.error());
        }
        if (const auto occupant = device_at_new_address(context.registry, *step)) {
            return reject_plan(
                "not_allowed",
                fmt::format("{}: the device {} has that address; choose a free address",
                            command.name_of(asked.target), *occupant));
        }
        if (const auto device = context.registry.device(asked.target.device)) {
            step->output = output_of(*context.settings, *device->settings, context.registry,
                                     (*point)->write->location);
        }
        plan.steps.push_back(std::move(*step));
    }
    return apply_interlocks(*context.settings, std::move(plan));
}

std::optional<Reply> check_overrides(const Demands& demands, const WriteStep& step,
                                     Priority priority) {
    // A restore that is due goes first, but forbids nothing: a later command replaces it.
    const auto stronger = [&](const config::PointRef& point) {
        const auto found = demands.find(point);
        const bool binds = found != demands.end() &&
                           found->second.priority > std::max(priority, Priority::restore);
        return binds ? &found->second : nullptr;
    };
    if (const Demand* own = stronger(step.target);
        own != nullptr && !same_value(own->expected, step.expected)) {
        return rejected("interlock", fmt::format("{} is held at {} by {}", to_string(step.target),
                                                 to_string(own->value), holder_of(*own)));
    }
    for (const config::PointRef& interlocked_point : step.interlocked) {
        if (const Demand* other = stronger(interlocked_point);
            other != nullptr && devices::is_on(other->expected)) {
            return rejected("interlock",
                            fmt::format("{} is interlocked with {}, which is held on "
                                        "by {}",
                                        to_string(step.target), to_string(interlocked_point),
                                        holder_of(*other)));
        }
    }
    return std::nullopt;
}

std::optional<Reply> check_controlled(const GateContext& context, const config::PointRef& point) {
    const auto control = context.controlled.find(point);
    if (control == context.controlled.end()) {
        return std::nullopt;
    }
    return rejected("controlled",
                    fmt::format("{} is switched by the control {}; add `for` to override it for a "
                                "time (`--for 10m` on the command line), or make the control's "
                                "`enabled` false",
                                to_string(point), control->second));
}

} // namespace fieldferry::control
