#include "agent/uplink/delivery/broker_connector.hpp"

#include <algorithm>

#include "agent/uplink/mqtt/reasons.hpp"

namespace fieldferry::uplink {
namespace {

using config::MqttVersion;

constexpr std::chrono::seconds connack_timeout{15};
constexpr Duration min_reconnect_delay = std::chrono::seconds{1};
/// 30 s with the maximum jitter of 25%.
constexpr Duration max_reconnect_delay = std::chrono::seconds{24};

} // namespace

BrokerConnector::BrokerConnector(Context context) : context_(std::move(context)) {
    const auto& configured = context_.uplink->settings().urls;
    for (const config::BrokerUrl& url :
         configured.empty() ? context_.platform->default_urls() : configured) {
        brokers_.push_back({.url = url});
    }
}

bool BrokerConnector::sleep_until(Steady::time_point time) {
    while (!context_.waiter->interrupted() && Steady::now() < time) {
        context_.wait(time);
    }
    return !context_.waiter->interrupted();
}

void BrokerConnector::back_off() {
    reconnect_delay_ =
        std::clamp(reconnect_delay_ * 3 / 2, min_reconnect_delay, max_reconnect_delay);
    next_try_ =
        Steady::now() + reconnect_delay_ * std::uniform_int_distribution{750, 1250}(random_) / 1000;
}

void BrokerConnector::ended(EndReason reason) {
    if (reason == EndReason::lost) {
        reconnect_delay_ = {};
        current_ = 0;
    } else if (reason == EndReason::unproductive) {
        current_ = (current_ + 1) % brokers_.size();
    }
    if (reason != EndReason::renewed) {
        back_off();
    }
}

Route BrokerConnector::route_to(const Broker& broker) const {
    const config::UplinkSettings& settings = context_.uplink->settings();
    Route route{broker.url, settings.tls, settings.proxy};
    if (const std::size_t scheme = route.proxy.find("://"); scheme != std::string::npos) {
        route.proxy.erase(0, scheme + 3);
    }
    if (route.proxy.ends_with('/')) {
        route.proxy.pop_back();
    }
    return route;
}

tl::expected<ConnectOptions, std::string>
BrokerConnector::make_connect_options(const Broker& broker) {
    const config::UplinkSettings& settings = context_.uplink->settings();
    ConnectOptions options{.client_id = settings.client_id.empty() ? context_.uplink->agent_id()
                                                                   : settings.client_id,
                           .username = settings.username,
                           .password = settings.password,
                           .alpn = settings.tls.alpn};
    options.keepalive = settings.keepalive.value_or(options.keepalive);
    if (const auto result = context_.platform->prepare_connect(broker.url, options); !result) {
        return tl::unexpected(result.error());
    }
    options.keepalive = std::min(options.keepalive, broker.keepalive.value_or(options.keepalive));
    if (settings.mqtt_version != MqttVersion::automatic) {
        options.version = settings.mqtt_version;
    }
    return options;
}

tl::expected<ConnectResult, BrokerConnector::ConnectError>
BrokerConnector::try_connect(Broker& broker, bool allow_mqtt5) {
    const Cost cost{.connects = 1};
    if (!sleep_until(context_.throttle->free_at(cost, Steady::now()))) {
        return tl::unexpected(ConnectError{});
    }
    auto options = make_connect_options(broker);
    if (!options) {
        return tl::unexpected(ConnectError{options.error()});
    }
    Route route = route_to(broker);
    route.tls.alpn = options->alpn;
    const bool mqtt5 = allow_mqtt5 && options->version != MqttVersion::v3_1_1;
    auto client = MqttClient::connect(route, *options, mqtt5, context_.wake);
    const auto until = Steady::now() + connack_timeout;
    std::optional<ClientEvent> event;
    while (!(event = client->next_event()) && !context_.waiter->interrupted() &&
           Steady::now() < until) {
        context_.wait(until);
    }
    context_.throttle->charge(cost, Steady::now());
    if (const ConnAck* connack = event ? std::get_if<ConnAck>(&*event) : nullptr) {
        broker.accepted_mqtt5 = broker.accepted_mqtt5 || mqtt5;
        return ConnectResult{std::move(client), *connack, std::move(*options)};
    }
    client.reset();

    const bool may_fall_back = mqtt5 && options->version == MqttVersion::automatic;
    const Closed* closed = event ? std::get_if<Closed>(&*event) : nullptr;
    if (closed != nullptr && closed->code != 0) {
        const BrokerError error{BrokerError::Stage::connect, closed->code};
        return tl::unexpected(
            ConnectError{describe(error, context_.platform->explain(error)),
                         may_fall_back && closed->code == reason::unsupported_version});
    }
    if (auto probe_error = probe_route(route, ProbeDepth::tls, *context_.waiter)) {
        broker.unreachable = true;
        return tl::unexpected(ConnectError{std::move(*probe_error)});
    }
    std::string advice = context_.platform->explain({BrokerError::Stage::connect});
    if (advice.empty()) {
        advice = "unless it is busy, check the scheme and the port in `url`";
        advice += route.url.tls ? ", and whether it requires another client certificate" : "";
    }
    // Some older brokers ignore an MQTT 5 CONNECT, or close the connection.
    return tl::unexpected(
        ConnectError{std::string{event ? "the broker closed the connection during the login; "
                                       : "the broker did not answer the login; "} +
                         advice,
                     may_fall_back && !broker.accepted_mqtt5});
}

tl::expected<ConnectResult, std::string> BrokerConnector::connect() {
    if (!sleep_until(next_try_)) {
        return tl::unexpected(std::string{});
    }
    Broker& broker = brokers_[current_];
    auto probe_error =
        probe_route(route_to(broker), broker.unreachable ? ProbeDepth::socket : ProbeDepth::name,
                    *context_.waiter);
    broker.unreachable = probe_error.has_value();
    auto result = probe_error ? tl::unexpected(ConnectError{std::move(*probe_error)})
                              : try_connect(broker, true);
    if (!result && result.error().try_3_1_1) {
        result = try_connect(broker, false);
    }
    // Paho cannot apply the broker's keep-alive to an open connection, so connect again.
    if (const auto allowed = result ? result->connack.keepalive : std::nullopt;
        allowed && *allowed > Duration{0} && *allowed < result->options.keepalive) {
        broker.keepalive = allowed;
        result->client.reset();
        result = try_connect(broker, true);
    }
    if (result) {
        return std::move(*result);
    }
    current_ = (current_ + 1) % brokers_.size();
    if (current_ == 0) {
        back_off();
    }
    return tl::unexpected(std::move(result.error().cause));
}

} // namespace fieldferry::uplink
