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
constexpr std::chrono::seconds rrpc_timeout{7}; // the caller waits for 8 s at most
constexpr std::size_t max_text_output = 10'240;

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

void AlinkServices::receive(std::string_view subtopic, IncomingMessage message) {
    const bool synchronous = subtopic.starts_with(rrpc_requests);
    if (!synchronous && (!subtopic.starts_with(service_topics) || subtopic.ends_with("_reply"))) {
        return;
    }
    const Json request = parse_envelope(context_, message);
    const Json& id = member(request, "id");
    ReplyAddress reply_to{message.topic + "_reply", dump_json(id)};
    std::string service;
    if (synchronous) {
        reply_to.topic =
            fmt::format("{}rrpc/response/{}", posts_.root(), subtopic.substr(rrpc_requests.size()));
        message.expires_in =
            std::min<Duration>(message.expires_in.value_or(rrpc_timeout), rrpc_timeout);
        service = text_member(request, "method");
        service.erase(0, service.starts_with(service_methods) ? service_methods.size() : 0);
    } else {
        service = subtopic.substr(service_topics.size());
    }
    if (reply_to.id.size() > 64 || (id.is_null() && !synchronous)) {
        return; // a reply could not be matched to the request
    }
    const Json& params = member(request, "params");
    if (service == "property/set" || service == "property.set") {
        set_properties(params, message, reply_to);
        return;
    }
    // The thing model can carry a command only as text.
    const Json& text = member(params, "command");
    submit_call(
        context_, {{}, service, text.is_string() ? text.get<std::string>() : dump_json(params), {}},
        message, [this, reply_to](const auto& reply) { send_reply(reply_to, reply, true); });
}

void AlinkServices::set_properties(const Json& params, const IncomingMessage& message,
                                   const ReplyAddress& reply_to) {
    if (!params.is_object()) {
        send_reply(reply_to, rejection("bad_request", "`params` must hold properties and values"),
                   false);
        return;
    }
    auto owners = property_owners(context_.registry(), params);
    JsonObject points;
    for (const auto& item : params.items()) {
        const PropertyOwner& owner = owners[item.key()];
        if (owner.point.empty()) {
            send_reply(reply_to,
                       rejection("unknown_point",
                                 fmt::format("the property `{}` does not match exactly one point",
                                             shortened(item.key(), 64))),
                       false);
            return;
        }
        const Json& value = item.value();
        const bool digit = owner.is_switch && (value == Json(0) || value == Json(1));
        points.add_raw(owner.point, dump_json(digit ? Json(value == 1) : value));
    }
    submit_call(context_, {{}, "set", points.str(), {}}, message,
                [this, reply_to](const auto& reply) {
                    send_reply(reply_to, reply, false);
                    report_parameters(reply);
                });
}

/// The console shows only what was posted, and parameters are in no sample.
void AlinkServices::report_parameters(const control::Reply& reply) {
    for (const auto& [name, value] : reply.values) {
        const std::size_t dot = name.find('.');
        const config::PointRef ref{name.substr(0, dot), name.substr(dot + 1)};
        const auto device = context_.registry().device(ref.device);
        const devices::Point* point = device ? device->catalog->find(ref.point) : nullptr;
        if (point != nullptr && point->parameter) {
            Message post = posts_.property(ref, value, reply.ts);
            post.receipt.clear();
            context_.reply(std::move(post));
        }
    }
}

void AlinkServices::send_reply(const ReplyAddress& reply_to, const control::Reply& reply,
                               bool with_output) {
    const std::size_t budget = context_.payload_budget().bytes; // quoting can double a text
    JsonObject data;
    if (with_output) {
        data.add("reply", reply_json(reply, std::min(budget / 4, max_text_output)));
    }
    JsonObject body;
    body.add_raw("id", reply_to.id).add("code", alink_code(reply.status));
    body.add("message", summary(reply, std::min<std::size_t>(budget / 8, 500)));
    context_.reply({reply_to.topic, body.add_raw("data", data.str()).str()});
}

} // namespace fieldferry::uplink::clouds
