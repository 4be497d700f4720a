#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "agent/base/json.hpp"
#include "agent/uplink/platforms/platform.hpp"

// What comes down from a cloud platform: its envelopes, and the method calls in them.
namespace fieldferry::uplink::clouds {

/// The payload if it is a JSON object; else an empty object, and a line in the log. It may be
/// larger than a command, so that the gate is the one to refuse that, with a reply.
Json parse_envelope(const PlatformContext& context, const IncomingMessage& message);

/// Null when `object` is no object, or lacks the key.
const Json& member(const Json& object, std::string_view key);
/// Empty unless it is text.
std::string text_member(const Json& object, std::string_view key);
std::optional<std::int64_t> integer_member(const Json& object, std::string_view key);

struct MethodCall {
    std::string device; ///< empty for the agent itself, where points are DEVICE.POINT
    /// `set` takes points and values, `get` a list of points, and `command` a whole command. One
    /// to the agent may name a `device`.
    std::string method;
    std::string params; ///< JSON, unchecked
    std::string id;     ///< for a command that has none, if the platform's is unique for ever
};

/// Submits it to the gate, unless it has no such method. Either way `on_reply` is called once.
void submit_call(PlatformContext& context, const MethodCall& call, const IncomingMessage& message,
                 control::OnReply on_reply);

/// Whether a refused login was for who we are, and not because the service is busy or away.
bool is_auth_failure(const BrokerError& error);

/// For a call that makes no command.
control::Reply rejection(std::string code, std::string message);

/// "ok", or "rejected: out_of_range: " and its message, in at most `max_bytes` of printable text.
std::string summary(const control::Reply& reply, std::size_t max_bytes);

/// At most `max_bytes`, ending between characters.
std::string_view shortened(std::string_view text, std::size_t max_bytes);

} // namespace fieldferry::uplink::clouds
