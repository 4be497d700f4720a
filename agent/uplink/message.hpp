#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "agent/config/uplink_settings.hpp"

// What crosses the line between a platform and the broker.
namespace fieldferry::uplink {

struct Message {
    std::string topic;
    std::string payload;
    int qos = 1; ///< 0 or 1
    bool retain = false;
    std::string correlation; ///< MQTT 5 correlation data
    std::size_t points = 0;  ///< what it costs of a `Rate` that counts points
    /// If given, a PUBACK does not prove this message of an `Encoded`: `PlatformContext::settle`
    /// does.
    std::string receipt;
};

struct IncomingMessage {
    std::string topic;
    std::string payload;
    bool retained = false;
    std::string response_topic; ///< these three come with MQTT 5 only
    std::string correlation;
    std::optional<Duration> expires_in;
    Steady::time_point arrived = Steady::now();
};

/// What one CONNECT carries. Sessions are always clean.
struct ConnectOptions {
    std::string client_id;
    std::string username;
    std::string password;
    std::optional<Message> will;
    /// Counts where the user's `mqtt_version` is left out.
    config::MqttVersion version = config::MqttVersion::automatic;
    Duration keepalive = std::chrono::seconds{30};
    std::vector<std::string> alpn;
    /// After this long the loop waits for what is in flight, and logs in afresh.
    std::optional<Duration> renew_after;
    /// A deliberate MQTT 5 DISCONNECT asks for the will to be sent all the same.
    bool will_on_disconnect = false;
    int subscription_qos = 1;
};

/// Something that the broker would not do.
struct BrokerError {
    enum class Stage : std::uint8_t {
        connect,     ///< the CONNACK refused
        subscribe,   ///< the SUBACK refused
        publish,     ///< an MQTT 5 PUBACK refused
        ack_timeout, ///< a message got no PUBACK, or no answer to its `receipt`, in time
        closed,      ///< an established connection ended
    };

    Stage stage = Stage::closed;
    /// The MQTT 5 reason, or 0 for none. 3.1.1's CONNACK codes are given as MQTT 5's.
    int code = 0;
    std::string topic; ///< at fault; when closed, the oldest that was not acknowledged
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
