#include "agent/uplink/platforms/common/desired_state.hpp"

#include <nlohmann/json.hpp>

#include "agent/base/json_text.hpp"
#include "agent/base/log.hpp"
#include "agent/uplink/platforms/common/calls.hpp"

namespace fieldferry::uplink::clouds {
namespace {

constexpr std::size_t most_wishes = 4096;
constexpr std::size_t longest_wish = 1024; // bytes of name and value

/// Calls `visit` with each PointRef and its value.
template <typename Visit> void each_wish(const Json& state, const Visit& visit) {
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

DesiredState::DesiredState(Host& host, const std::string& identity, OnOutcome on_outcome)
    : host_(host), key_("desired/" + identity), on_outcome_(std::move(on_outcome)) {
    const auto stored =
        parse_json(host.recall(key_).value_or("{}"), {2 * most_wishes * longest_wish, 64});
    if (stored) {
        version_ = integer_member(*stored, "version");
        each_wish(member(*stored, "seen"), [this](const auto& target, const Json& value) {
            seen_[target] = dump_json(value);
        });
    }
}

void DesiredState::take(const Json& state, Form form, std::optional<std::int64_t> version) {
    const bool old = version && version_ && *version <= *version_;
    if (old && (form != Form::whole || version == version_)) {
        return;
    }
    if (old) {
        log::warning("uplink {}: the desired state went back from version {} to {}, so only its "
                     "later changes will be applied",
                     host_.settings().name, *version_, *version);
    }
    Wishes fresh;
    for (const auto& [target, value] : wishes_in(state)) {
        const auto last = seen_.find(target);
        if (value == "null") {
            seen_.erase(target);
        } else if (last == seen_.end() ? seen_.size() < most_wishes
                                       : form == Form::patch || last->second != value) {
            seen_[target] = fresh[target] = value;
        }
    }
    version_ = version;
    save(); // first, so that a crash can lose a wish but never repeat one
    if (!old) {
        for (const auto& [target, value] : fresh) {
            grant(target, value);
        }
    }
}

DesiredState::Wishes DesiredState::wishes_in(const Json& state) const {
    Wishes wishes;
    each_wish(state, [&](const config::PointRef& target, const Json& value) {
        const auto device = host_.registry().device(target.device);
        if (!device) {
            return;
        }
        std::string text = dump_json(value);
        if ((device->catalog->complete() && device->catalog->find(target.point) == nullptr) ||
            target.point.size() + text.size() > longest_wish) {
            log::info("uplink {}: passed over the desired {}: no such parameter, or too long",
                      host_.settings().name, shortened(to_string(target), 128));
            return;
        }
        wishes[target] = std::move(text);
    });
    return wishes;
}

/// A command for each, so that one which is refused holds back no other.
void DesiredState::grant(const config::PointRef& target, const std::string& value) {
    control::Request request;
    request.device = target.device;
    request.payload =
        JsonObject{}.add_raw("set", JsonObject{}.add_raw(target.point, value).str()).str();
    request.parameters_only = true;
    host_.submit(std::move(request), [this, target](const control::Reply& reply) {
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
    host_.remember(key_, stored.add_raw("seen", seen.str()).str());
}

} // namespace fieldferry::uplink::clouds
