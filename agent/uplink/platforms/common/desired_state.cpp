#include "agent/uplink/platforms/common/desired_state.hpp"

#include <nlohmann/json.hpp>

#include "agent/base/json_text.hpp"
#include "agent/base/log.hpp"
#include "agent/uplink/platforms/common/calls.hpp"

namespace fieldferry::uplink::clouds {
namespace {

constexpr std::size_t max_desired_values = 4096;
constexpr std::size_t max_desired_value_size = 1024; // bytes of name and value

/// Calls `visit` with each PointRef and its value.
template <typename Visit> void for_each_value(const Json& state, const Visit& visit) {
    if (!state.is_object()) {
        return;
    }
    for (const auto& item : state.items()) {
        const std::string& key = item.key();
        if (const auto dot = key.find('.'); dot != std::string::npos) {
            visit(config::PointRef{key.substr(0, dot), key.substr(dot + 1)}, item.value());
        } else if (item.value().is_object()) {
            for (const auto& inner : item.value().items()) {
                visit(config::PointRef{key, inner.key()}, inner.value());
            }
        }
    }
}

} // namespace

DesiredState::DesiredState(PlatformContext& context, const std::string& identity,
                           OnOutcome on_outcome)
    : context_(context), key_("desired/" + identity), on_outcome_(std::move(on_outcome)) {
    const auto stored = parse_json(context.load_state(key_).value_or("{}"),
                                   {2 * max_desired_values * max_desired_value_size, 64});
    if (stored) {
        version_ = integer_member(*stored, "version");
        for_each_value(member(*stored, "seen"), [this](const auto& target, const Json& value) {
            seen_[target] = dump_json(value);
        });
    }
}

void DesiredState::apply(const Json& state, Form form, std::optional<std::int64_t> version) {
    const bool old = version && version_ && *version <= *version_;
    if (old && (form != Form::whole || version == version_)) {
        return;
    }
    if (old) {
        log::warning("uplink {}: the desired state went back from version {} to {}, so only its "
                     "later changes will be applied",
                     context_.settings().name, *version_, *version);
    }
    DesiredValues changed;
    for (const auto& [target, value] : values_in(state)) {
        const auto last = seen_.find(target);
        if (value == "null") {
            seen_.erase(target);
        } else if (last == seen_.end() ? seen_.size() < max_desired_values
                                       : form == Form::patch || last->second != value) {
            seen_[target] = changed[target] = value;
        }
    }
    version_ = version;
    save(); // first, so that a crash can lose a change but never repeat one
    if (!old) {
        for (const auto& [target, value] : changed) {
            submit_change(target, value);
        }
    }
}

DesiredState::DesiredValues DesiredState::values_in(const Json& state) const {
    DesiredValues values;
    for_each_value(state, [&](const config::PointRef& target, const Json& value) {
        const auto device = context_.registry().device(target.device);
        if (!device) {
            return;
        }
        std::string text = dump_json(value);
        if ((device->catalog->complete() && device->catalog->find(target.point) == nullptr) ||
            target.point.size() + text.size() > max_desired_value_size) {
            log::info("uplink {}: ignored the desired value of {}: no such parameter, or the value "
                      "is too long",
                      context_.settings().name, shortened(to_string(target), 128));
            return;
        }
        values[target] = std::move(text);
    });
    return values;
}

/// One command per value, so that a rejected value does not block the others.
void DesiredState::submit_change(const config::PointRef& target, const std::string& value) {
    control::Request request;
    request.device = target.device;
    request.payload =
        JsonObject{}.add_raw("set", JsonObject{}.add_raw(target.point, value).str()).str();
    request.parameters_only = true;
    context_.submit(std::move(request), [this, target](const control::Reply& reply) {
        JsonObject outcome;
        for (const auto& [name, read_back] : reply.values) {
            outcome.add(name, read_back);
        }
        on_outcome_(target.device,
                    outcome.add(target.point + ":status", summary(reply, 200)).str());
    });
}

void DesiredState::save() {
    JsonObject seen;
    for (const auto& [target, value] : seen_) {
        seen.add_raw(to_string(target), value);
    }
    JsonObject stored;
    if (version_) {
        stored.add("version", *version_);
    }
    context_.save_state(key_, stored.add_raw("seen", seen.str()).str());
}

} // namespace fieldferry::uplink::clouds
