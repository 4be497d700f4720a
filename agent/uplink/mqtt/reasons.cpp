#include "agent/uplink/mqtt/reasons.hpp"

#include <algorithm>
#include <array>

#include <fmt/core.h>

namespace fieldferry::uplink {
namespace {

struct Reason {
    int code = 0;
    const char* name = "";
    const char* fix = "";
};

constexpr std::array<Reason, 20> known_reasons{{
    {0x81, "malformed packet"},
    {0x82, "protocol error"},
    {reason::unsupported_version, "unsupported protocol version", "check `mqtt_version`"},
    {reason::bad_client_id, "client id not valid", "check `client_id`"},
    {reason::bad_credentials, "bad user name or password", "check `username` and `password`"},
    {reason::not_authorized, "not authorized",
     "check the credentials, and what the broker permits this user"},
    {reason::unavailable, "server unavailable"},
    {0x89, "server busy"},
    {0x8A, "banned"},
    {0x8B, "server shutting down"},
    {0x8D, "keep-alive timeout"},
    {reason::session_taken_over, "session taken over",
     "another client has the same id; give each agent its own `agent.id`"},
    {0x8F, "topic filter invalid", "check `prefix`"},
    {reason::bad_topic, "topic name invalid", "check `prefix`"},
    {reason::too_large, "packet too large", "set `max_message_size`"},
    {reason::rate_too_high, "message rate too high", "set or lower `max_rate`"},
    {reason::quota_exceeded, "quota exceeded", "set or lower `max_rate`"},
    {reason::bad_payload, "payload format invalid"},
    {reason::retain_unsupported, "retain not supported"},
    {reason::qos_unsupported, "QoS 1 not supported"},
}};

std::string summary_of(const BrokerError& error) {
    switch (error.stage) {
    case BrokerError::Stage::connect: return "the broker refused the login";
    case BrokerError::Stage::subscribe:
        return "the broker refused the subscription to " + error.topic;
    case BrokerError::Stage::publish: return "the broker refused a message on " + error.topic;
    case BrokerError::Stage::ack_timeout: return "no acknowledgement arrived for " + error.topic;
    case BrokerError::Stage::closed: break;
    }
    return error.code != 0 ? "the broker ended the connection" : "the connection was lost";
}

} // namespace

std::string describe(const BrokerError& error, const std::string& advice) {
    const auto* const known = std::ranges::find(known_reasons, error.code, &Reason::code);
    const Reason found = known != known_reasons.end() ? *known : Reason{0, "no cause given"};
    std::string text = summary_of(error);
    if (error.code != 0) {
        text += fmt::format(": {} (0x{:02X})", found.name, error.code);
    }
    const std::string fix = advice.empty() ? found.fix : advice;
    return fix.empty() ? text : text + "; " + fix;
}

} // namespace fieldferry::uplink
