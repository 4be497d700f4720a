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
#include "agent/uplink/mqtt/paho_queue.hpp"

namespace fieldferry::uplink {
namespace {

using Property = mqtt::property;

/// More is cut off. The rest is still too much for a command, so it is refused as such.
constexpr std::size_t longest_incoming = std::size_t{512} << 10U;
constexpr std::size_t most_incoming_bytes = std::size_t{8} << 20U;

std::size_t weight_of(const Incoming& message) {
    return sizeof(News) + message.topic.size() + message.payload.size() +
           message.response_topic.size() + message.correlation.size();
}

/// A client that never connects and is never destroyed. With its last client Paho would take its
/// threads down, which lasts a second and races with the making of the next.
MQTTAsync paho_keeper() {
    static const MQTTAsync keeper = [] {
        // OpenSSL sets itself up on first use. Paho would do it now, at 2 MB, with or without TLS.
        MQTTAsync_init_options leave_openssl = MQTTAsync_init_options_initializer;
        leave_openssl.do_openssl_init = 0;
        MQTTAsync_global_init(&leave_openssl);
        MQTTAsync_createOptions options = MQTTAsync_createOptions_initializer;
        options.sendWhileDisconnected = options.allowDisconnectedSendAtAnyTime = 1;
        options.maxBufferedMessages = options.deleteOldestMessages = 1;
        MQTTAsync made = nullptr;
        MQTTAsync_createWithOptions(&made, "tcp://localhost", "keeper", MQTTCLIENT_PERSISTENCE_NONE,
                                    nullptr, &options);
        // Else it formats a trace of every call, for nobody, at a third of its time.
        MQTTAsync_setTraceLevel(MQTTASYNC_TRACE_ERROR);
        return made;
    }();
    return keeper;
}

/// Paho has no option for it, and does not tell its socket. Our other sockets have it already.
void end_delays_to(const Route& route) {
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

mqtt::connect_options paho_login(const Route& route, const Login& login, bool mqtt5) {
    mqtt::connect_options options;
    options.set_mqtt_version(mqtt5 ? MQTTVERSION_5 : MQTTVERSION_3_1_1);
    options.set_clean_start(mqtt5);
    options.set_clean_session(!mqtt5);
    options.set_keep_alive_interval(std::chrono::ceil<std::chrono::seconds>(login.keepalive));
    options.set_connect_timeout(std::chrono::minutes{1}); // the caller gives up sooner
    options.set_user_name(login.username);
    options.set_password(login.password);
    if (const auto& will = login.will) {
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

Terms terms_of(const mqtt::connect_response& response) {
    const mqtt::properties& said = response.get_properties();
    Terms terms{.mqtt5 = response.get_mqtt_version() == MQTTVERSION_5};
    terms.window = std::max<std::size_t>(
        1, property_of<std::uint16_t>(said, Property::RECEIVE_MAXIMUM).value_or(terms.window));
    if (const auto size = property_of<std::uint32_t>(said, Property::MAXIMUM_PACKET_SIZE)) {
        terms.packet_size = *size;
    }
    terms.qos1 = property_of<std::uint8_t>(said, Property::MAXIMUM_QOS) != 0;
    terms.retain = property_of<std::uint8_t>(said, Property::RETAIN_AVAILABLE) != 0;
    if (const auto seconds = property_of<std::uint16_t>(said, Property::SERVER_KEEP_ALIVE)) {
        terms.keepalive = std::chrono::seconds{*seconds};
    }
    return terms;
}

Incoming incoming_of(const mqtt::message& message) {
    const mqtt::properties& said = message.get_properties();
    Incoming incoming{
        .topic = message.get_topic(),
        .payload = message.get_payload_str().substr(0, longest_incoming),
        .retained = message.is_retained(),
        .response_topic = property_of<std::string>(said, Property::RESPONSE_TOPIC).value_or(""),
        .correlation = property_of<std::string>(said, Property::CORRELATION_DATA).value_or("")};
    if (const auto seconds = property_of<std::uint32_t>(said, Property::MESSAGE_EXPIRY_INTERVAL)) {
        incoming.expires_in = std::chrono::seconds{*seconds};
    }
    return incoming;
}

/// Paho gives a CONNACK's code as the return code, and its own failures as negative ones.
int login_reason(int code) {
    constexpr std::array<int, 6> old{0,
                                     reason::unsupported_version,
                                     reason::bad_client_id,
                                     reason::unavailable,
                                     reason::bad_credentials,
                                     reason::not_authorized};
    if (code >= reason::unspecified) {
        return code;
    }
    return code > 0 && code < 6 ? old.at(static_cast<std::size_t>(code)) : 0;
}

void* as_context(std::uint32_t id) {
    return reinterpret_cast<void*>(std::uintptr_t{id}); // NOLINT(performance-no-int-to-ptr)
}

/// Paho's callbacks run under a lock that all clients share, so they only queue their news.
class PahoClient final : public Client, private mqtt::iaction_listener {
public:
    PahoClient(Route route, const Login& login, bool mqtt5, std::function<void()> wake)
        : route_(std::move(route)), wake_(std::move(wake)) {
        const config::BrokerUrl& url = route_.url;
        const char* scheme = url.websocket ? (url.tls ? "wss" : "ws") : (url.tls ? "ssl" : "tcp");
        try {
            paho_keeper();
            paho_ = std::make_unique<mqtt::async_client>(
                fmt::format("{}://{}{}", scheme, to_string(url.endpoint), url.path),
                login.client_id,
                mqtt::create_options(mqtt5 ? MQTTVERSION_5 : MQTTVERSION_3_1_1, 65'535), &queue_);
            paho_->set_connection_lost_handler([this](const std::string&) { add(Closed{}); });
            paho_->set_disconnected_handler(
                [this](const mqtt::properties&, mqtt::ReasonCode code) { add(Closed{code}); });
            paho_->set_message_callback(
                [this](const mqtt::const_message_ptr& message) { add(incoming_of(*message)); });
            paho_->connect(paho_login(route_, login, mqtt5), nullptr, *this);
        } catch (const mqtt::exception& error) {
            log::warning("cannot begin a connection to {}: {}", to_string(url), error.what());
            add(Closed{});
        }
    }

    ~PahoClient() override { paho_.reset(); } // it calls back as it goes
    PahoClient(const PahoClient&) = delete;
    PahoClient& operator=(const PahoClient&) = delete;

    std::optional<News> news() override {
        std::unique_lock lock(mutex_);
        if (news_.empty()) {
            return std::nullopt;
        }
        std::optional<News> next = std::move(news_.front());
        news_.pop_front();
        if (const auto* message = std::get_if<Incoming>(&*next)) {
            incoming_bytes_ -= weight_of(*message);
        }
        lock.unlock();
        if (std::holds_alternative<Terms>(*next)) {
            end_delays_to(route_);
        }
        return next;
    }

    void set_patient(bool patient) override {
        std::unique_lock lock(mutex_);
        const bool missed = std::exchange(patient_, patient) && !patient && !news_.empty();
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
        ask(id, [&] { paho_->publish(made, as_context(id), *this); });
    }

    void subscribe(std::uint32_t id, const std::string& filter, int qos) override {
        ask(id, [&] { paho_->subscribe(filter, qos, as_context(id), *this); });
    }

    [[nodiscard]] bool has_queued() const override { return !queue_.empty(); }

    /// Any new command wakes the sender, even one that can never be sent.
    void nudge() override { MQTTAsync_send(paho_keeper(), "-", 0, "", 0, 0, nullptr); }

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
                nudge();
            }
        } catch (const mqtt::exception& error) {
            log::debug("disconnecting from {}: {}", to_string(route_.url), error.what());
        }
    }

private:
    template <typename Call> void ask(std::uint32_t id, const Call& call) {
        try {
            call();
        } catch (const mqtt::exception& error) {
            const bool lost = error.get_return_code() == MQTTASYNC_DISCONNECTED;
            add(lost ? News{Closed{}} : News{Answer{id, reason::bad_topic}});
        }
    }

    void add(News news) {
        {
            const std::lock_guard lock(mutex_);
            if (const auto* message = std::get_if<Incoming>(&news)) {
                if (incoming_bytes_ > most_incoming_bytes) {
                    log::warning("messages come too fast: one on {} is dropped", message->topic);
                    return;
                }
                incoming_bytes_ += weight_of(*message);
            }
            const auto* answer = std::get_if<Answer>(&news);
            const bool can_wait = patient_ && answer != nullptr && answer->refusal == 0;
            news_.push_back(std::move(news));
            if (can_wait) {
                return;
            }
        }
        wake_();
    }

    void answer(const mqtt::token& token, int refusal) {
        const auto id = reinterpret_cast<std::uintptr_t>(token.get_user_context());
        add(Answer{static_cast<std::uint32_t>(id), refusal});
    }

    void on_success(const mqtt::token& token) override {
        if (token.get_type() == mqtt::token::Type::CONNECT) {
            add(terms_of(token.get_connect_response()));
        } else {
            answer(token, 0);
        }
    }

    void on_failure(const mqtt::token& token) override {
        const int code = token.get_return_code();
        if (token.get_type() == mqtt::token::Type::CONNECT) {
            add(Closed{login_reason(code)});
        } else if (code >= 0) { // else the connection is going, and that is reported by itself
            answer(token,
                   code > 0 ? code : std::max<int>(token.get_reason_code(), reason::unspecified));
        }
    }

    const Route route_;
    const std::function<void()> wake_;
    std::mutex mutex_;
    std::deque<News> news_;
    std::size_t incoming_bytes_ = 0;
    bool patient_ = false;
    PahoQueue queue_;
    std::unique_ptr<mqtt::async_client> paho_;
};

} // namespace

std::unique_ptr<Client> Client::connect(const Route& route, const Login& login, bool mqtt5,
                                        std::function<void()> wake) {
    return std::make_unique<PahoClient>(route, login, mqtt5, std::move(wake));
}

void Client::ignore_proxy_variables() {
    unsetenv("http_proxy");
    unsetenv("https_proxy");
}

} // namespace fieldferry::uplink
