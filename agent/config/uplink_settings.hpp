#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "agent/config/link_settings.hpp"

namespace fieldferry::config {

struct BrokerUrl {
    bool tls = false;
    bool websocket = false;
    net::Endpoint endpoint;
    std::string path; ///< WebSockets only; starts with "/"
};

/// For display: "mqtts://host:8883". The query is hidden, since it can hold a token.
std::string to_string(const BrokerUrl& url);

/// Paths are absolute, and empty when not given.
struct TlsSettings {
    std::string ca;
    std::string cert;
    std::string key;
    std::vector<std::string> alpn;
    bool insecure = false;
};

enum class MqttVersion : std::uint8_t { automatic, v3_1_1, v5 };

/// What the user left out is empty, so that a platform can supply its own default.
struct UplinkSettings {
    std::string name;
    std::vector<BrokerUrl> urls;
    std::string platform = "generic";
    std::string prefix = "fieldferry";
    std::string client_id;
    std::string username;
    std::string password; ///< from `password` or `password_file`
    TlsSettings tls;
    std::string proxy; ///< "http://[user:password@]host:port"; a secret
    MqttVersion mqtt_version = MqttVersion::automatic;
    std::optional<Duration> keepalive;
    bool live_first = false;
    std::optional<int> max_rate;
    std::optional<std::uint64_t> max_message_size;
    bool commands = true;
    bool state = false;
    Options options;               ///< the platform's own keys, with their defaults
    std::uint64_t fingerprint = 0; ///< differs whenever any of the above does
    /// Why it cannot connect, in a last good configuration that has lost a secret. Usually empty.
    std::string unusable;
};

} // namespace fieldferry::config
