#pragma once

#include <functional>
#include <limits>
#include <memory>
#include <variant>
#include <vector>

#include "agent/uplink/message.hpp"
#include "agent/uplink/mqtt/probe.hpp"

namespace fieldferry::uplink {

/// The CONNACK took us, on these terms.
struct ConnAck {
    bool mqtt5 = false;
    std::size_t window = 65'535;
    std::size_t packet_size = std::numeric_limits<std::size_t>::max();
    bool qos1 = true;
    bool retain = true;
    std::optional<Duration> keepalive;
};

/// A PUBACK or a SUBACK; or a message of QoS 0 has left.
struct Ack {
    std::uint32_t id = 0;
    int reason_code = 0; ///< an MQTT 5 reason, or 0
};

/// The connection has ended, or was never made.
struct Closed {
    int code = 0; ///< the reason in a CONNACK or a DISCONNECT, or 0
};

using ClientEvent = std::variant<ConnAck, Ack, IncomingMessage, Closed>;

/// One MQTT connection, for one thread. A client is never used for a second: Paho would send on it
/// what was queued for the first.
class Client {
public:
    /// Begins to connect. `wake` is called, from any thread, when there is news.
    static std::unique_ptr<Client> connect(const Route& route,
                                           const ConnectOptions& connect_options, bool mqtt5,
                                           std::function<void()> wake);

    /// Paho obeys `http_proxy` even for loopback, and knows no `no_proxy`.
    static void ignore_proxy_variables();

    virtual ~Client() = default;

    /// The oldest that has not been taken.
    virtual std::optional<ClientEvent> next_event() = 0;
    /// While it is, an `Ack` that refuses nothing is queued without a `wake`.
    virtual void set_defer_acks(bool defer_acks) = 0;

    /// Each gets an `Ack` with its `id`, unless `Closed` comes first.
    virtual void publish(std::uint32_t id, Message message) = 0;
    virtual void subscribe(std::uint32_t id, const std::string& filter, int qos) = 0;

    /// Paho's sender now and then misses its call, and sleeps for a second over what is queued.
    [[nodiscard]] virtual bool has_queued() const = 0;
    virtual void wake_sender() = 0;

    /// `with_will` takes MQTT 5. Returns within a moment.
    virtual void disconnect(bool with_will) = 0;
};

} // namespace fieldferry::uplink
