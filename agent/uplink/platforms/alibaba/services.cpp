#include "agent/uplink/platforms/alibaba/services.hpp"

#include <algorithm>
#include <unordered_map>

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "agent/base/json_text.hpp"
#include "agent/uplink/payloads.hpp"
#include "agent/uplink/platforms/alibaba/thing_model.hpp"
#include "agent/uplink/platforms/common/calls.hpp"

namespace fieldferry::uplink::clouds {
namespace {

constexpr std::string_view service_topics = "thing/service/";
constexpr std::string_view service_methods = "thing.service.";
constexpr std::string_view rrpc_requests = "rrpc/request/";
constexpr std::chrono::seconds rrpc_patience{7}; // the caller waits for 8 s at most
constexpr std::size_t longest_text_output = 10'240;

/// Alink leaves 100000 to 110000 for a device's own errors.
std::int64_t alink_code(control::Status status) {
    switch (status) {
    case control::Status::ok: return 200;
    case control::Status::rejected: return 460;
    case control::Status::expired: return 100'001;
    case control::Status::failed: return 100'002;
    case control::Status::unknown: break;
    }
    return 100'003;
}

struct PropertyOwner {
    std::string point; ///< DEVICE.POINT; empty if two points have the identifier
    bool is_switch = false;
};

std::unordered_map<std::string, PropertyOwner>
property_owners(const polling::DeviceRegistry& registry, const Json& params) {
    std::unordered_map<std::string, PropertyOwner> owners;
    for (const auto& item : params.items()) {
        owners[item.key()];
    }
    std::unordered_map<std::string, int> claims;
    for (const polling::DeviceStatus& device : registry.devices()) {
        for (const devices::Point& point : device.catalog->points()) {
            const auto owner = owners.find(property_identifier(device.settings->name, point.name));
            if (owner != owners.end()) {
                owner->second = {
                    ++claims[owner->first] == 1 ? device.settings->name + '.' + point.name : "",
                    point.type == ValueType::boolean};
            }
        }
    }
    return owners;
}

} // namespace

void AlinkServices::receive(std::string_view subtopic, Incoming message) {
    const bool synchronous = subtopic.starts_with(rrpc_requests);
    if (!synchronous && (!subtopic.starts_with(service_topics) || subtopic.ends_with("_reply"))) {
        return;
    }
    const Json request = open_envelope(host_, message);
    const Json& id = member(request, "id");
    Caller caller{message.topic + "_reply", dump_json(id)};
    std::string service;
    if (synchronous) {
        caller.topic =
            fmt::format("{}rrpc/response/{}", posts_.root(), subtopic.substr(rrpc_requests.size()));
        message.expires_in =
            std::min<Duration>(message.expires_in.value_or(rrpc_patience), rrpc_patience);
        service = text_member(request, "method");
        service.erase(0, service.starts_with(service_methods) ? service_methods.size() : 0);
    } else {
        service = subtopic.substr(service_topics.size());
    }
    if (caller.id.size() > 64 || (id.is_null() && !synchronous)) {
        return; // no answer could be matched to it
    }
    const Json& params = member(request, "params");
    if (service == "property/set" || service == "property.set") {
        set_properties(params, message, caller);
        return;
    }
    // The thing model can carry a command only as text.
    const Json& text = member(params, "command");
    submit_call(host_,
                {{}, service, text.is_string() ? text.get<std::string>() : dump_json(params), {}},
                message, [this, caller](const auto& reply) { answer(caller, reply, true); });
}

void AlinkServices::set_properties(const Json& params, const Incoming& message,
                                   const Caller& caller) {
    if (!params.is_object()) {
        answer(caller, rejection("bad_request", "`params` must hold properties and values"), false);
        return;
    }
    auto owners = property_owners(host_.registry(), params);
    JsonObject points;
    for (const auto& item : params.items()) {
        const PropertyOwner& owner = owners[item.key()];
        if (owner.point.empty()) {
            answer(caller,
                   rejection("unknown_point", fmt::format("no single point is the property `{}`",
                                                          shortened(item.key(), 64))),
                   false);
            return;
        }
        const Json& value = item.value();
        const bool digit = owner.is_switch && (value == Json(0) || value == Json(1));
        points.add_raw(owner.point, dump_json(digit ? Json(value == 1) : value));
    }
    submit_call(host_, {{}, "set", points.str(), {}}, message, [this, caller](const auto& reply) {
        answer(caller, reply, false);
        report_parameters(reply);
    });
}

/// The console shows only what was posted, and parameters are in no sample.
void AlinkServices::report_parameters(const control::Reply& reply) {
    for (const auto& [name, value] : reply.values) {
        const std::size_t dot = name.find('.');
        const config::PointRef ref{name.substr(0, dot), name.substr(dot + 1)};
        const auto device = host_.registry().device(ref.device);
        const devices::Point* point = device ? device->catalog->find(ref.point) : nullptr;
        if (point != nullptr && point->parameter) {
            Message post = posts_.property(ref, value, reply.ts);
            post.receipt.clear();
            host_.reply(std::move(post));
        }
    }
}

void AlinkServices::answer(const Caller& caller, const control::Reply& reply, bool with_output) {
    const std::size_t room = host_.room().bytes; // quoting can double a text
    JsonObject data;
    if (with_output) {
        data.add("reply", reply_json(reply, std::min(room / 4, longest_text_output)));
    }
    JsonObject body;
    body.add_raw("id", caller.id).add("code", alink_code(reply.status));
    body.add("message", summary(reply, std::min<std::size_t>(room / 8, 500)));
    host_.reply({caller.topic, body.add_raw("data", data.str()).str()});
}

} // namespace fieldferry::uplink::clouds
