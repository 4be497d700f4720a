#include "agent/uplink/platforms/common/calls.hpp"

#include <algorithm>

#include <nlohmann/json.hpp>

#include "agent/base/log.hpp"
#include "agent/base/text.hpp"

namespace fieldferry::uplink::clouds {
namespace {

constexpr JsonLimits envelope_limits{std::size_t{256} << 10U, 32};

/// A payload that cannot be parsed goes to the gate unchanged, and the gate reports the error.
void fill_request(const MethodCall& call, control::Request& request) {
    auto params = parse_json(call.params);
    if (!params) {
        request.payload = call.params;
        return;
    }
    Json command;
    (call.method == "command" ? command : command[call.method]) = std::move(*params);
    if (const std::string device = text_member(command, "device");
        call.device.empty() && !device.empty() && !command.contains("action")) {
        request.device = device;
        command.erase("device");
    }
    if (!call.id.empty() && command.is_object() && !command.contains("id")) {
        command["id"] = call.id;
    }
    request.payload = dump_json(command);
}

} // namespace

Json parse_envelope(const PlatformContext& context, const IncomingMessage& message) {
    auto parsed = parse_json(message.payload, envelope_limits);
    if (parsed && parsed->is_object()) {
        return std::move(*parsed);
    }
    log::warning("uplink {}: ignored a message on {}: {}", context.settings().name, message.topic,
                 parsed ? "it is not a JSON object" : parsed.error());
    return Json::object();
}

const Json& member(const Json& object, std::string_view key) {
    static const Json none;
    const auto found = object.find(std::string{key});
    return found != object.end() ? *found : none;
}

std::string text_member(const Json& object, std::string_view key) {
    const Json& found = member(object, key);
    return found.is_string() ? found.get<std::string>() : std::string{};
}

std::optional<std::int64_t> integer_member(const Json& object, std::string_view key) {
    const auto value = to_value(member(object, key));
    const auto* integer = value ? std::get_if<std::int64_t>(&*value) : nullptr;
    return integer != nullptr ? std::optional{*integer} : std::nullopt;
}

void submit_call(PlatformContext& context, const MethodCall& call, const IncomingMessage& message,
                 control::OnReply on_reply) {
    if (call.method != "set" && call.method != "get" && call.method != "command") {
        on_reply(rejection("bad_request",
                           fmt::format("there is no method `{}`; call `set`, `get` or `command`",
                                       shortened(call.method, 64))));
        return;
    }
    control::Request request;
    request.device = call.device;
    request.retained = message.retained;
    request.expires_in = message.expires_in;
    request.arrived = message.arrived;
    fill_request(call, request);
    context.submit(std::move(request), std::move(on_reply));
}

bool is_auth_failure(const BrokerError& error) {
    return error.stage == BrokerError::Stage::connect && error.code >= reason::bad_client_id &&
           error.code <= reason::not_authorized;
}

control::Reply rejection(std::string code, std::string message) {
    control::Reply reply;
    reply.status = control::Status::rejected;
    reply.ts = wall_clock();
    reply.code = std::move(code);
    reply.message = std::move(message);
    return reply;
}

std::string summary(const control::Reply& reply, std::size_t max_bytes) {
    std::string text{to_string(reply.status)};
    for (const std::string* part : {&reply.code, &reply.message}) {
        text += part->empty() ? "" : ": " + printable(*part);
    }
    return std::string{shortened(text, max_bytes)};
}

std::string_view shortened(std::string_view text, std::size_t max_bytes) {
    std::size_t size = std::min(text.size(), max_bytes);
    while (size > 0 && size < text.size() && (static_cast<unsigned>(text[size]) & 0xC0U) == 0x80U) {
        --size;
    }
    return text.substr(0, size);
}

} // namespace fieldferry::uplink::clouds
