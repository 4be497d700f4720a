#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include <fieldferry/driver.hpp>

#include "agent/base/net/endpoint.hpp"

namespace fieldferry::config {

enum class LinkKind : std::uint8_t { serial, tcp, listen };

/// RS-485 direction control (DE/RE).
enum class Rs485 : std::uint8_t {
    adapter,  ///< `false`: the adapter does it by itself
    kernel,   ///< `true`: the UART's driver
    rts_high, ///< `rts-high`: the agent raises RTS while sending
    rts_low,  ///< `rts-low`
};

/// A link's `baud` and `format` are not here: they are in each device's placement.
struct LinkSettings {
    std::string name;
    LinkKind kind = LinkKind::tcp;
    std::string path;       ///< serial
    net::Endpoint endpoint; ///< tcp, listen
    Duration timeout{1000};
    int retries = 1;
    Duration min_gap{0};
    bool echo = false;
    Rs485 rs485 = Rs485::adapter;
    Bytes identity; ///< empty: any client
    Bytes heartbeat;
    std::vector<net::Network> allow;    ///< empty: from anywhere
    std::optional<Handshake> handshake; ///< of a driver on this link

    bool operator==(const LinkSettings&) const = default;
};

/// What the link is connected to, whatever its name and timing: "tcp 192.0.2.1:502". Stored with
/// pending restores, so the format must not change.
std::string port_of(const LinkSettings& link);

} // namespace fieldferry::config
