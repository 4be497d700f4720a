#include "agent/simulation/io.hpp"

#include <array>

#include <fmt/core.h>

#include "agent/base/net/lookup.hpp"

namespace fieldferry::simulation {
namespace {

std::string without_wildcard(const std::string& host) {
    if (host.empty() || host == "0.0.0.0") {
        return "127.0.0.1";
    }
    return host == "::" ? "::1" : host;
}

} // namespace

std::optional<Bytes> read_some(const Fd& fd) {
    std::array<std::uint8_t, 1024> buffer{};
    const auto bytes = net::read_available(fd, buffer);
    return bytes ? std::optional{Bytes(bytes->begin(), bytes->end())} : std::nullopt;
}

bool write_all(const Fd& fd, ByteView bytes) {
    return ::write(fd.get(), bytes.data(), bytes.size()) == static_cast<ssize_t>(bytes.size());
}

tl::expected<std::vector<net::SocketAddress>, std::string>
resolve_simulated(const net::Endpoint& endpoint, bool any_host) {
    const std::string host = without_wildcard(endpoint.host);
    const bool names = any_host || host == "localhost";
    auto found = net::resolve({host, endpoint.port},
                              names ? net::Resolve::names : net::Resolve::numeric_only);
    if (!found && any_host) {
        return tl::unexpected{found.error().message};
    }
    std::vector<net::SocketAddress> addresses =
        std::move(found).value_or(std::vector<net::SocketAddress>{});
    std::erase_if(addresses, [&](const net::SocketAddress& address) {
        return !any_host && !net::is_loopback(address);
    });
    if (addresses.empty()) {
        return tl::unexpected{
            fmt::format("{} is not a loopback address; use 127.0.0.1 instead, or pass --any-host "
                        "to allow simulated devices on the network",
                        host)};
    }
    return addresses;
}

} // namespace fieldferry::simulation
