#pragma once

#include <optional>
#include <string>

#include "agent/base/net/waiter.hpp"
#include "agent/config/uplink_settings.hpp"

// Paho reports every failure to connect in the same words, and waits for name servers and proxies
// under a lock that all uplinks share. So the way to a broker is tried here, with no MQTT.
namespace fieldferry::uplink {

struct Route {
    config::BrokerUrl url;
    config::TlsSettings tls;
    std::string proxy; ///< "[user:password@]host:port", or empty
};

/// Each includes those before it.
enum class ProbeDepth : std::uint8_t { name, socket, tls };

/// What bars the way, in words for the user. A proxy is always asked for its tunnel.
std::optional<std::string> probe_route(const Route& route, ProbeDepth depth,
                                       const net::Waiter& waiter);

/// Shakes hands on a connected, non-blocking socket, and says what was wrong.
std::optional<std::string> probe_tls(const Route& route, int fd, const net::Waiter& waiter,
                                     Steady::time_point until);

} // namespace fieldferry::uplink
