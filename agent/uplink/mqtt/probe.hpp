#pragma once

#include <optional>
#include <string>

#include "agent/base/net/waiter.hpp"
#include "agent/config/uplink_settings.hpp"

// Paho reports every connection failure with the same text, and waits for name servers and proxies
// under a lock that all uplinks share. So the route to a broker is tested here, without MQTT.
namespace fieldferry::uplink {

struct Route {
    config::BrokerUrl url;
    config::TlsSettings tls;
    std::string proxy; ///< "[user:password@]host:port", or empty
};

/// Each depth includes the previous ones.
enum class ProbeDepth : std::uint8_t { name, socket, tls };

/// Returns an error message for the user if the route fails. A proxy's tunnel is always tested.
std::optional<std::string> probe_route(const Route& route, ProbeDepth depth,
                                       const net::Waiter& waiter);

/// Does the TLS handshake on a connected, non-blocking socket. Returns the error, if any.
std::optional<std::string> probe_tls(const Route& route, int fd, const net::Waiter& waiter,
                                     Steady::time_point until);

} // namespace fieldferry::uplink
