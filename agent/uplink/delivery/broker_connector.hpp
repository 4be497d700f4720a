#pragma once

#include <random>

#include "agent/uplink/delivery/throttle.hpp"
#include "agent/uplink/mqtt/client.hpp"
#include "agent/uplink/platforms/platform.hpp"

namespace fieldferry::uplink {

struct ConnectResult {
    std::unique_ptr<MqttClient> client;
    ConnAck connack;
    ConnectOptions options;
};

/// Connects to one of the brokers, with failover, back-off and fallback to MQTT 3.1.1.
class BrokerConnector {
public:
    struct Context {
        PlatformContext* uplink = nullptr;
        Platform* platform = nullptr;
        Throttle* throttle = nullptr;
        const net::Waiter* waiter = nullptr; ///< interrupt it to cancel
        std::function<void()> wake;
        /// Returns after a `wake`, or at the given time.
        std::function<void(Steady::time_point)> wait;
    };

    explicit BrokerConnector(Context context);

    /// The URL in use, or the next one to try.
    [[nodiscard]] const config::BrokerUrl& url() const { return brokers_[current_].url; }

    /// Waits for the back-off delay, then tries `url`. On failure it returns a message for the
    /// user, and moves to the next URL.
    tl::expected<ConnectResult, std::string> connect();

    /// How the last connection ended.
    enum class EndReason : std::uint8_t {
        renewed,      ///< on purpose: reconnect to the same broker immediately
        lost,         ///< after it worked: start again with the first broker
        unproductive, ///< early, or we left the broker: try the next one
    };
    void ended(EndReason reason);

private:
    struct Broker {
        config::BrokerUrl url;
        bool unreachable = false; ///< at the last attempt
        bool accepted_mqtt5 = false;
        std::optional<Duration> keepalive; ///< the maximum that it allows
    };
    struct ConnectError {
        std::string cause;
        bool try_3_1_1 = false;
    };

    tl::expected<ConnectResult, ConnectError> try_connect(Broker& broker, bool allow_mqtt5);
    tl::expected<ConnectOptions, std::string> make_connect_options(const Broker& broker);
    [[nodiscard]] Route route_to(const Broker& broker) const;
    bool sleep_until(Steady::time_point time);
    void back_off();

    Context context_;
    std::vector<Broker> brokers_;
    std::size_t current_ = 0;
    Steady::time_point next_try_;
    Duration reconnect_delay_{0};
    std::minstd_rand random_{std::random_device{}()};
};

} // namespace fieldferry::uplink
