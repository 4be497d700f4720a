#pragma once

#include <random>

#include "agent/uplink/delivery/throttle.hpp"
#include "agent/uplink/mqtt/client.hpp"
#include "agent/uplink/platforms/platform.hpp"

namespace fieldferry::uplink {

struct ConnectResult {
    std::unique_ptr<Client> client;
    ConnAck connack;
    ConnectOptions options;
};

/// Chooses which broker to call and when, and calls it.
class BrokerConnector {
public:
    struct Context {
        PlatformContext* uplink = nullptr;
        Platform* platform = nullptr;
        Throttle* throttle = nullptr;
        const net::Waiter* waiter = nullptr; ///< interrupted to make it give up
        std::function<void()> wake;
        /// Returns after a `wake`, or at that time.
        std::function<void(Steady::time_point)> wait;
    };

    explicit BrokerConnector(Context context);

    /// The one in use, or next to be tried.
    [[nodiscard]] const config::BrokerUrl& url() const { return brokers_[current_].url; }

    /// Waits for its time, and tries `url`. A failure, in words for the user, moves on to the next.
    tl::expected<ConnectResult, std::string> connect();

    /// How the last connection ended.
    enum class EndReason : std::uint8_t {
        renewed,      ///< on purpose: call the same broker at once
        lost,         ///< after good service: start again with the first
        unproductive, ///< soon, or we left it: go on with the next
    };
    void ended(EndReason reason);

private:
    struct Broker {
        config::BrokerUrl url;
        bool unreachable = false; ///< at the last try
        bool accepted_mqtt5 = false;
        std::optional<Duration> keepalive; ///< the most that it allows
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
