#include "agent/base/net/endpoint.hpp"

#include <algorithm>
#include <cctype>
#include <cstring>

#include <arpa/inet.h>
#include <fmt/core.h>

#include "agent/base/text.hpp"
#include "agent/base/units.hpp"

namespace fieldferry::net {
namespace {

constexpr int ipv4_prefix_bits = 96;

bool is_host_name(std::string_view host) {
    return !host.empty() && host.size() <= 253 &&
           std::all_of(host.begin(), host.end(), [](unsigned char c) {
               return std::isalnum(c) != 0 || c == '.' || c == '-' || c == '_';
           });
}

std::optional<Network> parse_ip(std::string_view text) {
    const std::string address{text};
    Network network{.prefix_bits = 128};
    if (inet_pton(AF_INET6, address.c_str(), network.address.data()) == 1) {
        return network;
    }
    network.address = {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xFF, 0xFF};
    if (inet_pton(AF_INET, address.c_str(), &network.address[12]) == 1) {
        return network;
    }
    return std::nullopt;
}

/// With its zone, if any: "fe80::1%eth0".
bool is_ipv6(std::string_view host) {
    const std::size_t zone = host.find('%');
    return host.find(':') != std::string_view::npos && parse_ip(host.substr(0, zone)) &&
           (zone == std::string_view::npos || is_host_name(host.substr(zone + 1)));
}

} // namespace

std::string to_string(const Endpoint& endpoint) {
    return endpoint.host.find(':') != std::string::npos
               ? fmt::format("[{}]:{}", endpoint.host, endpoint.port)
               : fmt::format("{}:{}", endpoint.host, endpoint.port);
}

std::optional<Endpoint> parse_endpoint(std::string_view text,
                                       std::optional<std::uint16_t> default_port) {
    text = trim(text);
    std::string_view host = text;
    std::int64_t port = default_port.value_or(0);
    if (!is_ipv6(text)) {
        if (const std::size_t colon = text.rfind(':');
            colon != std::string_view::npos && !text.ends_with(']')) {
            host = text.substr(0, colon);
            port = parse_integer(text.substr(colon + 1)).value_or(0);
        }
        const bool bracketed = host.starts_with('[') && host.ends_with(']');
        host = bracketed ? host.substr(1, host.size() - 2) : host;
        if (!(bracketed ? is_ipv6(host) : is_host_name(host))) {
            return std::nullopt;
        }
    }
    if (port < 1 || port > 65535) {
        return std::nullopt;
    }
    return Endpoint{std::string{host}, static_cast<std::uint16_t>(port)};
}

std::optional<Network> parse_network(std::string_view text) {
    text = trim(text);
    const std::size_t slash = text.find('/');
    auto network = parse_ip(text.substr(0, slash));
    if (!network || slash == std::string_view::npos) {
        return network;
    }
    const int implied = text.find(':') == std::string_view::npos ? ipv4_prefix_bits : 0;
    const auto bits = parse_integer(text.substr(slash + 1));
    if (!bits || *bits < 0 || *bits > 128 - implied) {
        return std::nullopt;
    }
    network->prefix_bits = implied + static_cast<int>(*bits);
    return network;
}

bool is_loopback(const std::string& host) {
    const auto ip = parse_ip(host);
    if (!ip) {
        return lower(host) == "localhost";
    }
    // 127.0.0.0/8 is recognised by the first 13 bytes of its mapped form.
    return ip == parse_ip("::1") ||
           std::memcmp(ip->address.data(), parse_ip("127.0.0.1")->address.data(), 13) == 0;
}

} // namespace fieldferry::net
