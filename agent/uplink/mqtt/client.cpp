#include "agent/uplink/mqtt/client.hpp"

#include <algorithm>
#include <array>
#include <cstdlib>
#include <deque>
#include <filesystem>
#include <mutex>

#include <netinet/in.h>
#include <netinet/tcp.h>

#include <fmt/core.h>
#include <mqtt/async_client.h>

#include "agent/base/log.hpp"
#include "agent/base/net/sockets.hpp"
#include "agent/base/units.hpp"
#include "agent/uplink/mqtt/paho_memory_store.hpp"

namespace fieldferry::uplink {
namespace {

using Property = mqtt::property;

/// A longer payload is truncated. It is then still too large for a command, and is rejected.
constexpr std::size_t max_incoming_payload = std::size_t{512} << 10U;
constexpr std::size_t max_incoming_bytes = std::size_t{8} << 20U;

std::size_t memory_size_of(const IncomingMessage& message) {
    return sizeof(ClientEvent) + message.topic.size() + message.payload.size() +
           message.response_topic.size() + message.correlation.size();
}

/// A client that never connects and is never destroyed. When its last client is destroyed, Paho
/// stops its threads, which takes a second and races with the creation of the next client.
MQTTAsync placeholder_client() {
    static const MQTTAsync client = [] {
        // OpenSSL initialises itself on first use. Paho would do it now and use 2 MB, even without
        // TLS.
        MQTTAsync_init_options leave_openssl = MQTTAsync_init_options_initializer;
        leave_openssl.do_openssl_init = 0;
        MQTTAsync_global_init(&leave_openssl);
        MQTTAsync_createOptions options = MQTTAsync_createOptions_initializer;
        options.sendWhileDisconnected = options.allowDisconnectedSendAtAnyTime = 1;
        options.maxBufferedMessages = options.deleteOldestMessages = 1;
        MQTTAsync made = nullptr;
        MQTTAsync_createWithOptions(&made, "tcp://localhost", "keeper", MQTTCLIENT_PERSISTENCE_NONE,
                                    nullptr, &options);
        // Otherwise Paho spends a third of its time formatting an unused trace of every call.
        MQTTAsync_setTraceLevel(MQTTASYNC_TRACE_ERROR);
        return made;
    }();
    return client;
}

/// Paho has no option for TCP_NODELAY, and does not expose its socket. Our other sockets already
/// have it set.
void set_tcp_nodelay(const Route& route) {
    const std::string port = route.proxy.empty() ? fmt::format(":{}", route.url.endpoint.port)
                                                 : route.proxy.substr(route.proxy.rfind(':') + 1);
    std::error_code error;
    for (const auto& entry : std::filesystem::directory_iterator("/proc/self/fd", error)) {
        const auto fd =
            static_cast<int>(parse_integer(entry.path().filename().native()).value_or(-1));
        net::SocketAddress peer;
        if (getpeername(fd, peer.get(), &peer.length) == 0 &&
            net::address_text(peer).ends_with(port)) {
            const int on = 1;
            setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on));
        }
    }
}

mqtt::ssl_options paho_tls(const config::TlsSettings& tls) {
    mqtt::ssl_options options;
    std::error_code ignored;
    if (std::filesystem::is_directory(tls.ca, ignored)) {
        options.ca_path(tls.ca);
    } else {
        options.set_trust_store(tls.ca);
    }
    options.set_key_store(tls.cert);
    options.set_private_key(tls.key);
    options.set_enable_server_cert_auth(!tls.insecure);
    options.set_verify(!tls.insecure); // the host name
    options.set_alpn_protos(tls.alpn);
    return options;
}

mqtt::connect_options paho_connect_options(const Route& route,
                                           const ConnectOptions& connect_options, bool mqtt5) {
    mqtt::connect_options options;
    options.set_mqtt_version(mqtt5 ? MQTTVERSION_5 : MQTTVERSION_3_1_1);
    options.set_clean_start(mqtt5);
    options.set_clean_session(!mqtt5);
    options.set_keep_alive_interval(
        std::chrono::ceil<std::chrono::seconds>(connect_options.keepalive));
    options.set_connect_timeout(std::chrono::minutes{1}); // the caller times out sooner
    options.set_user_name(connect_options.username);
    options.set_password(connect_options.password);
    if (const auto& will = connect_options.will) {
        options.set_will_message(
            mqtt::message(will->topic, will->payload, will->qos, will->retain));
    }
    if (route.url.tls) {
        options.set_ssl(paho_tls(route.tls));
    }
    options.set_http_proxy(route.proxy);
    // Paho 1.3.14 needs a scheme here, and 1.3.12 accepts only this one. Neither uses TLS for it.
    options.set_https_proxy(route.proxy.empty() ? "" : "https://" + route.proxy);
    return options;
}

template <typename T>
std::optional<T> property_of(const mqtt::properties& all, Property::code code) {
    return all.contains(code) ? std::optional{mqtt::get<T>(all, code)} : std::nullopt;
}

ConnAck connack_of(const mqtt::connect_response& response) {
    const mqtt::properties& properties = response.get_properties();
    ConnAck connack{.mqtt5 = response.get_mqtt_version() == MQTTVERSION_5};
    connack.window = std::max<std::size_t>(
        1,
        property_of<std::uint16_t>(properties, Property::RECEIVE_MAXIMUM).value_or(connack.window));
    if (const auto size = property_of<std::uint32_t>(properties, Property::MAXIMUM_PACKET_SIZE)) {
        connack.packet_size = *size;
    }
    connack.qos1 = property_of<std::uint8_t>(properties, Property::MAXIMUM_QOS) != 0;
    connack.retain = property_of<std::uint8_t>(properties, Property::RETAIN_AVAILABLE) != 0;
    if (const auto seconds = property_of<std::uint16_t>(properties, Property::SERVER_KEEP_ALIVE)) {
        connack.keepalive = std::chrono::seconds{*seconds};
    }
    return connack;
}

IncomingMessage incoming_of(const mqtt::message& message) {
    const mqtt::properties& properties = message.get_properties();
    IncomingMessage incoming{
        .topic = message.get_topic(),
        .payload = message.get_payload_str().substr(0, max_incoming_payload),
        .retained = message.is_retained(),
        .response_topic =
            property_of<std::string>(properties, Property::RESPONSE_TOPIC).value_or(""),
        .correlation =
            property_of<std::string>(properties, Property::CORRELATION_DATA).value_or("")};
    if (const auto seconds =
            property_of<std::uint32_t>(properties, Property::MESSAGE_EXPIRY_INTERVAL)) {
        incoming.expires_in = std::chrono::seconds{*seconds};
    }
    return incoming;
}

/// Paho reports a CONNACK's code as the return code, and its own failures as negative codes.
int connack_reason(int code) {
    constexpr std::array<int, 6> mqtt3_codes{0,
                                             reason::unsupported_version,
                                             reason::bad_client_id,
                                             reason::unavailable,
                                             reason::bad_credentials,
                                             reason::not_authorized};
    if (code >= reason::unspecified) {
        return code;
    }
    return code > 0 && code < 6 ? mqtt3_codes.at(static_cast<std::size_t>(code)) : 0;
}

void* as_context(std::uint32_t id) {
    return reinterpret_cast<void*>(std::uintptr_t{id}); // NOLINT(performance-no-int-to-ptr)
}

/// Paho's callbacks run under a lock that all clients share, so they only queue an event.
class PahoClient final : public MqttClient, private mqtt::iaction_listener {
public:
    PahoClient(Route route, const ConnectOptions& connect_options, bool mqtt5,
               std::function<void()> wake)
        : route_(std::move(route)), wake_(std::move(wake)) {
        const config::BrokerUrl& url = route_.url;
        const char* scheme = url.websocket ? (url.tls ? "wss" : "ws") : (url.tls ? "ssl" : "tcp");
        try {
            placeholder_client();
            paho_ = std::make_unique<mqtt::async_client>(
                fmt::format("{}://{}{}", scheme, to_string(url.endpoint), url.path),
                connect_options.client_id,
                mqtt::create_options(mqtt5 ? MQTTVERSION_5 : MQTTVERSION_3_1_1, 65'535), &queue_);
            paho_->set_connection_lost_handler([this](const std::string&) { add(Closed{}); });
            paho_->set_disconnected_handler(
                [this](const mqtt::properties&, mqtt::ReasonCode code) { add(Closed{code}); });
            paho_->set_message_callback(
                [this](const mqtt::const_message_ptr& message) { add(incoming_of(*message)); });
            paho_->connect(paho_connect_options(route_, connect_options, mqtt5), nullptr, *this);
        } catch (const mqtt::exception& error) {
            log::warning("cannot start a connection to {}: {}", to_string(url), error.what());
            add(Closed{});
        }
    }

    ~PahoClient() override { paho_.reset(); } // its destructor runs our callbacks
    PahoClient(const PahoClient&) = delete;
    PahoClient& operator=(const PahoClient&) = delete;

    std::optional<ClientEvent> next_event() override {
        std::unique_lock lock(mutex_);
        std::deque<ClientEvent>& queue = acks_.empty() ? events_ : acks_;
        if (queue.empty()) {
            return std::nullopt;
        }
        std::optional<ClientEvent> next = std::move(queue.front());
        queue.pop_front();
        if (const auto* message = std::get_if<IncomingMessage>(&*next)) {
            incoming_bytes_ -= memory_size_of(*message);
        }
        lock.unlock();
        if (std::holds_alternative<ConnAck>(*next)) {
            set_tcp_nodelay(route_);
        }
        return next;
    }

    void set_defer_acks(bool defer_acks) override {
        std::unique_lock lock(mutex_);
        const bool missed = std::exchange(defer_acks_, defer_acks) && !defer_acks && !acks_.empty();
        lock.unlock();
        if (missed) {
            wake_();
        }
    }

    void publish(std::uint32_t id, Message message) override {
        const auto made = mqtt::make_message(std::move(message.topic), std::move(message.payload),
                                             message.qos, message.retain);
        if (!message.correlation.empty()) {
            made->set_properties({{Property::CORRELATION_DATA, message.correlation}});
        }
        send_request(id, [&] { paho_->publish(made, as_context(id), *this); });
    }

    void subscribe(std::uint32_t id, const std::string& filter, int qos) override {
        send_request(id, [&] { paho_->subscribe(filter, qos, as_context(id), *this); });
    }

    [[nodiscard]] bool has_queued() const override { return !queue_.empty(); }

    /// Any new command wakes the sender, even one that can never be sent.
    void wake_sender() override { MQTTAsync_send(placeholder_client(), "-", 0, "", 0, 0, nullptr); }

    void disconnect(bool with_will) override {
        mqtt::disconnect_options options;
        if (with_will) {
            // Paho C++ 1.2 marks its C struct as too old to hold a reason.
            static_assert(std::is_standard_layout_v<mqtt::disconnect_options>);
            reinterpret_cast<MQTTAsync_disconnectOptions*>(&options)->struct_version = 1;
            options.set_reason_code(mqtt::ReasonCode::DISCONNECT_WITH_WILL_MESSAGE);
        }
        try {
            const mqtt::token_ptr token = paho_->disconnect(options);
            for (int tries = 0; tries < 5 && !token->wait_for(Duration{20}); ++tries) {
                wake_sender();
            }
        } catch (const mqtt::exception& error) {
            log::debug("disconnecting from {}: {}", to_string(route_.url), error.what());
        }
    }

private:
    template <typename Call> void send_request(std::uint32_t id, const Call& call) {
        try {
            call();
        } catch (const mqtt::exception& error) {
            const bool lost = error.get_return_code() == MQTTASYNC_DISCONNECTED;
            add(lost ? ClientEvent{Closed{}} : ClientEvent{Ack{id, reason::bad_topic}});
        }
    }

    void add(ClientEvent event) {
        {
            const std::lock_guard lock(mutex_);
            if (const auto* message = std::get_if<IncomingMessage>(&event)) {
                if (incoming_bytes_ > max_incoming_bytes) {
                    log::warning("messages arrive too fast: a message on {} is dropped",
                                 message->topic);
                    return;
                }
                incoming_bytes_ += memory_size_of(*message);
            }
            const auto* ack = std::get_if<Ack>(&event);
            const bool can_wait = defer_acks_ && ack != nullptr && ack->reason_code == 0;
            (ack != nullptr ? acks_ : events_).push_back(std::move(event));
            if (can_wait) {
                return;
            }
        }
        wake_();
    }

    void add_ack(const mqtt::token& token, int reason_code) {
        const auto id = reinterpret_cast<std::uintptr_t>(token.get_user_context());
        add(Ack{static_cast<std::uint32_t>(id), reason_code});
    }

    void on_success(const mqtt::token& token) override {
        if (token.get_type() == mqtt::token::Type::CONNECT) {
            add(connack_of(token.get_connect_response()));
        } else {
            add_ack(token, 0);
        }
    }

    void on_failure(const mqtt::token& token) override {
        const int code = token.get_return_code();
        if (token.get_type() == mqtt::token::Type::CONNECT) {
            add(Closed{connack_reason(code)});
        } else if (code >= 0) { // otherwise the connection is closing, which is reported separately
            add_ack(token,
                    code > 0 ? code : std::max<int>(token.get_reason_code(), reason::unspecified));
        }
    }

    const Route route_;
    const std::function<void()> wake_;
    std::mutex mutex_;
    std::deque<ClientEvent> acks_;
    std::deque<ClientEvent> events_; ///< all others
    std::size_t incoming_bytes_ = 0;
    bool defer_acks_ = false;
    PahoMemoryStore queue_;
    std::unique_ptr<mqtt::async_client> paho_;
};

} // namespace

std::unique_ptr<MqttClient> MqttClient::connect(const Route& route,
                                                const ConnectOptions& connect_options, bool mqtt5,
                                                std::function<void()> wake) {
    return std::make_unique<PahoClient>(route, connect_options, mqtt5, std::move(wake));
}

void MqttClient::ignore_proxy_variables() {
    unsetenv("http_proxy");
    unsetenv("https_proxy");
}

} // namespace fieldferry::uplink
