#include "agent/uplink/mqtt/probe.hpp"

#include <algorithm>
#include <cerrno>
#include <charconv>

#include <fmt/core.h>
#include <openssl/evp.h>

#include "agent/base/net/lookup.hpp"
#include "agent/base/text.hpp"

namespace fieldferry::uplink {
namespace {

using net::Waited;

constexpr std::chrono::seconds lookup_timeout{30};
constexpr std::chrono::seconds probe_timeout{10};

net::Addresses look_up(const net::Endpoint& endpoint, const net::Waiter& waiter) {
    return net::Lookup{endpoint}
        .wait(waiter, Steady::now() + lookup_timeout)
        .value_or(fail(Fault::link_down, "no name server answers for " + endpoint.host));
}

tl::expected<Fd, std::string> open_socket(const std::vector<net::SocketAddress>& addresses,
                                          const net::Waiter& waiter, Steady::time_point until) {
    // The same choice as Paho.
    const net::SocketAddress& address = net::preferred_address(addresses);
    return net::connect_to(address, waiter, until).map_error([&](int error) {
        return fmt::format("cannot connect to {}: {}", net::address_text(address),
                           errno_text(error));
    });
}

/// `credentials` is percent-encoded, as in a URL.
std::string proxy_authorization(std::string_view credentials) {
    std::vector<unsigned char> plain;
    for (std::size_t i = 0; i < credentials.size(); ++i) {
        auto byte = static_cast<unsigned char>(credentials[i]);
        if (byte == '%' && i + 2 < credentials.size()) {
            std::from_chars(credentials.data() + i + 1, credentials.data() + i + 3, byte, 16);
            i += 2;
        }
        plain.push_back(byte);
    }
    std::vector<unsigned char> coded(plain.size() / 3 * 4 + 5);
    const int size = EVP_EncodeBlock(coded.data(), plain.data(), static_cast<int>(plain.size()));
    return "Proxy-Authorization: Basic " + std::string(coded.begin(), coded.begin() + size) +
           "\r\n";
}

std::optional<std::string> request_tunnel(const Route& route, int fd, const net::Waiter& waiter,
                                          Steady::time_point until) {
    const std::size_t at = route.proxy.rfind('@');
    const std::string request =
        fmt::format("CONNECT {0} HTTP/1.1\r\nHost: {0}\r\n{1}\r\n", to_string(route.url.endpoint),
                    at == std::string::npos ? "" : proxy_authorization(route.proxy.substr(0, at)));
    ::send(fd, request.data(), request.size(), MSG_NOSIGNAL);
    std::string response;
    while (!response.ends_with("\r\n\r\n") && response.size() < 8192) {
        char next = 0;
        if (waiter.readable(fd, until) != net::Waited::ready || recv(fd, &next, 1, 0) != 1) {
            return "the proxy does not answer";
        }
        response += next;
    }
    const std::string line = response.substr(0, std::min<std::size_t>(response.find('\r'), 80));
    if (line.starts_with("HTTP/1.") && line.find(" 200") == 8) {
        return std::nullopt;
    }
    return fmt::format("the proxy refused the tunnel: {}{}", printable(line),
                       line.find(" 407") == 8 ? "; check the user and password in `proxy`" : "");
}

} // namespace

std::optional<std::string> probe_route(const Route& route, ProbeDepth depth,
                                       const net::Waiter& waiter) {
    const bool direct = route.proxy.empty();
    const auto first_hop =
        direct ? route.url.endpoint
               : net::parse_endpoint(route.proxy.substr(route.proxy.rfind('@') + 1), 8080);
    if (!first_hop) {
        return "`proxy` has no valid host and port";
    }
    const std::string prefix = direct ? "" : "the proxy: ";
    const auto addresses = look_up(*first_hop, waiter);
    if (!addresses) {
        return prefix + addresses.error().message;
    }
    if (depth == ProbeDepth::name && direct) {
        return std::nullopt;
    }
    const auto until = Steady::now() + probe_timeout;
    const auto fd = open_socket(*addresses, waiter, until);
    if (!fd) {
        return prefix + fd.error();
    }
    auto probe_error = direct ? std::nullopt : request_tunnel(route, fd->get(), waiter, until);
    if (!probe_error && depth == ProbeDepth::tls && route.url.tls) {
        return probe_tls(route, fd->get(), waiter, until);
    }
    return probe_error;
}

} // namespace fieldferry::uplink
