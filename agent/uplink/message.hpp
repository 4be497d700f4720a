#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "agent/config/uplink_settings.hpp"

// The types that pass between a platform and the broker.
namespace fieldferry::uplink {

struct Message {
    std::string topic;
    std::string payload;
    int qos = 1; ///< 0 or 1
    bool retain = false;
    std::string correlation; ///< MQTT 5 correlation data
    std::size_t points = 0;  ///< its cost against a `Rate` that counts points
    /// If set, this message of an `Encoded` is confirmed by `PlatformContext::resolve_receipt`, not
    /// by its PUBACK.
    std::string receipt;
};

struct IncomingMessage {
    std::string topic;
    std::string payload;
    bool retained = false;
    std::string response_topic; ///< this and the next two are MQTT 5 only
    std::string correlation;
    std::optional<Duration> expires_in;
    Steady::time_point arrived = Steady::now();
};

/// The content of one CONNECT. Sessions are always clean.
struct ConnectOptions {
    std::string client_id;
    std::string username;
    std::string password;
    std::optional<Message> will;
    /// Applies if the user did not set `mqtt_version`.
    config::MqttVersion version = config::MqttVersion::automatic;
    Duration keepalive = std::chrono::seconds{30};
    std::vector<std::string> alpn;
    /// After this time the uplink waits for the messages in flight, then reconnects.
    std::optional<Duration> renew_after;
    /// A deliberate MQTT 5 DISCONNECT asks the broker to publish the last will anyway.
    bool will_on_disconnect = false;
    int subscription_qos = 1;
};

/// A refusal, a timeout or a disconnect.
struct BrokerError {
    enum class Stage : std::uint8_t {
        connect,     ///< refused in the CONNACK
        subscribe,   ///< refused in the SUBACK
        publish,     ///< refused in an MQTT 5 PUBACK
        ack_timeout, ///< no PUBACK, or no response to a `receipt`, in time
        closed,      ///< an established connection ended
    };

    Stage stage = Stage::closed;
    /// The MQTT 5 reason code, or 0 for none. MQTT 3.1.1 CONNACK codes are mapped to MQTT 5 codes.
    int code = 0;
    std::string topic; ///< the one that failed; for `closed`, the oldest unacknowledged one
    Duration connected_for{0};
    std::uint64_t acknowledged = 0; ///< messages, on this connection
};

/// MQTT 5 reason codes.
namespace reason {
constexpr int unspecified = 0x80;
constexpr int unsupported_version = 0x84;
constexpr int bad_client_id = 0x85;
constexpr int bad_credentials = 0x86;
constexpr int not_authorized = 0x87;
constexpr int unavailable = 0x88;
constexpr int session_taken_over = 0x8E;
constexpr int bad_topic = 0x90;
constexpr int too_large = 0x95;
constexpr int rate_too_high = 0x96;
constexpr int quota_exceeded = 0x97;
constexpr int bad_payload = 0x99;
constexpr int retain_unsupported = 0x9A;
constexpr int qos_unsupported = 0x9B;
} // namespace reason

} // namespace fieldferry::uplink
