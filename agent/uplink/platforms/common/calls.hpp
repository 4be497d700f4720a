#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "agent/base/json.hpp"
#include "agent/uplink/platforms/platform.hpp"

// Messages from a cloud platform: their envelopes, and the method calls in them.
namespace fieldferry::uplink::clouds {

/// Returns the payload if it is a JSON object. Otherwise logs a warning and returns an empty
/// object. It may be larger than a command, so that the gate rejects such a command with a reply.
Json parse_envelope(const PlatformContext& context, const IncomingMessage& message);

/// Null if `object` is not an object, or does not have the key.
const Json& member(const Json& object, std::string_view key);
/// Empty unless it is text.
std::string text_member(const Json& object, std::string_view key);
std::optional<std::int64_t> integer_member(const Json& object, std::string_view key);

struct MethodCall {
    std::string device; ///< empty for the agent itself, where points are DEVICE.POINT
    /// `set` accepts points and values, `get` a list of points, and `command` a whole command. A
    /// call to the agent may specify a `device`.
    std::string method;
    std::string params; ///< JSON, unchecked
    std::string id;     ///< for a command without one; set only if the platform never reuses it
};

/// Submits the call to the gate, unless the method is unknown. `on_reply` is always called once.
void submit_call(PlatformContext& context, const MethodCall& call, const IncomingMessage& message,
                 control::OnReply on_reply);

/// Whether a CONNECT was refused for its credentials, not because the service is busy or down.
bool is_auth_failure(const BrokerError& error);

/// The reply to a call that does not become a command.
control::Reply rejection(std::string code, std::string message);

/// "ok", or "rejected: out_of_range: " and its message, in at most `max_bytes` of printable text.
std::string summary(const control::Reply& reply, std::size_t max_bytes);

/// At most `max_bytes`, cut at a character boundary.
std::string_view shortened(std::string_view text, std::size_t max_bytes);

} // namespace fieldferry::uplink::clouds
