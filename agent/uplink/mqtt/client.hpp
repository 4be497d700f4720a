#pragma once

#include <functional>
#include <limits>
#include <memory>
#include <variant>
#include <vector>

#include "agent/uplink/message.hpp"
#include "agent/uplink/mqtt/probe.hpp"

namespace fieldferry::uplink {

/// The broker accepted the connection, with these limits.
struct ConnAck {
    bool mqtt5 = false;
    std::size_t window = 65'535;
    std::size_t packet_size = std::numeric_limits<std::size_t>::max();
    bool qos1 = true;
    bool retain = true;
    std::optional<Duration> keepalive;
};

/// A PUBACK or a SUBACK arrived, or a QoS 0 message was sent.
struct Ack {
    std::uint32_t id = 0;
    int reason_code = 0; ///< an MQTT 5 reason code, or 0 for success
};

/// The connection has ended, or could not be established.
struct Closed {
    int code = 0; ///< the reason in a CONNACK or a DISCONNECT, or 0
};

using ClientEvent = std::variant<ConnAck, Ack, IncomingMessage, Closed>;

/// One MQTT connection, for one thread. A client is never reused, because Paho would send on the
/// second connection what was queued for the first.
class MqttClient {
public:
    /// Starts to connect. `wake` is called, from any thread, when an event is queued.
    static std::unique_ptr<MqttClient> connect(const Route& route,
                                               const ConnectOptions& connect_options, bool mqtt5,
                                               std::function<void()> wake);

    /// Paho uses `http_proxy` even for loopback, and ignores `no_proxy`.
    static void ignore_proxy_variables();

    virtual ~MqttClient() = default;

    /// Removes and returns the oldest event. Acknowledgements pass the received messages that wait.
    virtual std::optional<ClientEvent> next_event() = 0;
    /// While this is set, a successful `Ack` is queued without a `wake`.
    virtual void set_defer_acks(bool defer_acks) = 0;

    /// Each gets an `Ack` with its `id`, unless `Closed` comes first.
    virtual void publish(std::uint32_t id, Message message) = 0;
    virtual void subscribe(std::uint32_t id, const std::string& filter, int qos) = 0;

    /// Paho's sender thread sometimes misses a wake-up, and sleeps for a second with packets
    /// queued.
    [[nodiscard]] virtual bool has_queued() const = 0;
    virtual void wake_sender() = 0;

    /// `with_will` requires MQTT 5. Blocks only briefly.
    virtual void disconnect(bool with_will) = 0;
};

} // namespace fieldferry::uplink
