#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

// Hosts, ports and networks as users write them.
namespace fieldferry::net {

struct Endpoint {
    std::string host; ///< a name or an address; IPv6 without its brackets
    std::uint16_t port = 0;

    bool operator==(const Endpoint&) const = default;
};

/// "host:502", "[::1]:502"
std::string to_string(const Endpoint& endpoint);
/// Without `default_port`, the text must include a port.
std::optional<Endpoint> parse_endpoint(std::string_view text,
                                       std::optional<std::uint16_t> default_port);

/// IPv4 networks are held as IPv4-mapped IPv6, so 10.0.0.0/8 has a prefix of 104 bits.
struct Network {
    std::array<std::uint8_t, 16> address{};
    int prefix_bits = 0;

    bool operator==(const Network&) const = default;
};

/// "10.0.0.0/8", "2001:db8::/32", or one address.
std::optional<Network> parse_network(std::string_view text);

/// Checks the text only, with no DNS lookup.
bool is_loopback(const std::string& host);

} // namespace fieldferry::net
