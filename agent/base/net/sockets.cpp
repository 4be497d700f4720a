#include "agent/base/net/sockets.hpp"

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstring>

#include <arpa/inet.h>
#include <fcntl.h>
#include <linux/sockios.h>
#include <netinet/tcp.h>
#include <sys/ioctl.h>

#include <fmt/core.h>

#include "agent/base/text.hpp"

namespace fieldferry::net {
namespace {

using Ipv6Bytes = std::array<std::uint8_t, 16>;
constexpr std::array<std::uint8_t, 12> ipv4_mapping{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xFF, 0xFF};

/// The address as IPv6, and the port.
std::pair<Ipv6Bytes, std::uint16_t> split_address(const SocketAddress& address) {
    Ipv6Bytes bytes{};
    if (address.storage.ss_family == AF_INET6) {
        sockaddr_in6 six{};
        std::memcpy(&six, &address.storage, sizeof(six));
        std::memcpy(bytes.data(), &six.sin6_addr, bytes.size());
        return {bytes, ntohs(six.sin6_port)};
    }
    sockaddr_in four{};
    std::memcpy(&four, &address.storage, sizeof(four));
    std::copy(ipv4_mapping.begin(), ipv4_mapping.end(), bytes.begin());
    std::memcpy(&bytes[ipv4_mapping.size()], &four.sin_addr, sizeof(four.sin_addr));
    return {bytes, ntohs(four.sin_port)};
}

bool is_in_network(const Ipv6Bytes& address, const Network& network) {
    for (int bit = 0; bit < std::min(network.prefix_bits, 128); ++bit) {
        const auto index = static_cast<std::size_t>(bit / 8);
        if (((address.at(index) ^ network.address.at(index)) & (0x80 >> bit % 8)) != 0) {
            return false;
        }
    }
    return true;
}

} // namespace

std::string address_text(const SocketAddress& address) {
    const auto [bytes, port] = split_address(address);
    std::array<char, INET6_ADDRSTRLEN> text{};
    if (std::equal(ipv4_mapping.begin(), ipv4_mapping.end(), bytes.begin())) {
        inet_ntop(AF_INET, &bytes[ipv4_mapping.size()], text.data(), INET6_ADDRSTRLEN);
        return fmt::format("{}:{}", text.data(), port);
    }
    inet_ntop(AF_INET6, bytes.data(), text.data(), INET6_ADDRSTRLEN);
    return fmt::format("[{}]:{}", text.data(), port);
}

bool is_allowed(const SocketAddress& address, std::span<const Network> networks) {
    const Ipv6Bytes bytes = split_address(address).first;
    return networks.empty() ||
           std::any_of(networks.begin(), networks.end(),
                       [&](const auto& network) { return is_in_network(bytes, network); });
}

bool is_loopback(const SocketAddress& address) {
    const std::optional<Endpoint> numeric = parse_endpoint(address_text(address), std::nullopt);
    return numeric && is_loopback(numeric->host);
}

const SocketAddress& preferred_address(const std::vector<SocketAddress>& addresses) {
    const auto four = std::find_if(addresses.begin(), addresses.end(), [](const auto& address) {
        return address.storage.ss_family == AF_INET;
    });
    return four != addresses.end() ? *four : addresses.front();
}

Fd open_socket(const SocketAddress& address) {
    return Fd{socket(address.storage.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)};
}

int begin_connect(const Fd& socket, const SocketAddress& address) {
    const bool begun =
        connect(socket.get(), address.get(), address.length) == 0 || errno == EINPROGRESS;
    return begun ? 0 : errno;
}

int connect_result(const Fd& socket) {
    int error = 0;
    socklen_t size = sizeof(error);
    return getsockopt(socket.get(), SOL_SOCKET, SO_ERROR, &error, &size) == 0 ? error : errno;
}

tl::expected<Fd, int> connect_to(const SocketAddress& address, const Waiter& waiter,
                                 Steady::time_point deadline) {
    Fd socket = open_socket(address);
    int error = socket ? begin_connect(socket, address) : errno;
    if (error == 0) {
        const bool ended = waiter.writable(socket.get(), deadline) == Waited::ready;
        error = ended ? connect_result(socket) : ETIMEDOUT;
    }
    if (error != 0) {
        return tl::unexpected(error);
    }
    // Repeated connects to a closed local port can produce a socket that is connected to itself.
    SocketAddress own;
    getsockname(socket.get(), own.get(), &own.length);
    if (address_text(own) == address_text(address)) {
        return tl::unexpected(ECONNREFUSED);
    }
    return socket;
}

tl::expected<Fd, int> listen_on_address(const SocketAddress& address) {
    Fd fd = open_socket(address);
    if (!fd) {
        return tl::unexpected(errno);
    }
    const int on = 1;
    const int off = 0;
    setsockopt(fd.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on));
    setsockopt(fd.get(), IPPROTO_IPV6, IPV6_V6ONLY, &off, sizeof(off));
    if (bind(fd.get(), address.get(), address.length) != 0 || listen(fd.get(), 1024) != 0) {
        return tl::unexpected(errno);
    }
    return fd;
}

Result<Fd> listen_on(const std::vector<SocketAddress>& addresses) {
    return listen_on_address(preferred_address(addresses)).map_error([](int error) {
        const char* advice =
            error == EACCES ? "; a port below 1024 needs the capability CAP_NET_BIND_SERVICE" : "";
        return Error{{Fault::link_down}, errno_text(error) + advice};
    });
}

void tune_socket(int fd) {
    const auto set = [fd](int level, int option, int value) {
        setsockopt(fd, level, option, &value, sizeof(value));
    };
    set(IPPROTO_TCP, TCP_NODELAY, 1);
    set(SOL_SOCKET, SO_KEEPALIVE, 1);
    set(IPPROTO_TCP, TCP_KEEPIDLE, 60);
    set(IPPROTO_TCP, TCP_KEEPINTVL, 15);
    set(IPPROTO_TCP, TCP_KEEPCNT, 4);
}

bool set_read_timeout(int fd, Duration timeout) {
    timeval limit{};
    limit.tv_sec = static_cast<time_t>(timeout.count() / 1000);
    limit.tv_usec = static_cast<suseconds_t>(timeout.count() % 1000 * 1000);
    return setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof(limit)) == 0 &&
           fcntl(fd, F_SETFL, fcntl(fd, F_GETFL) & ~O_NONBLOCK) == 0;
}

std::optional<ByteView> read_available(const Fd& fd, std::span<std::uint8_t> space) {
    const ssize_t count = ::read(fd.get(), space.data(), space.size());
    if (count > 0) {
        return space.first(static_cast<std::size_t>(count));
    }
    return count < 0 && (errno == EAGAIN || errno == EINTR) ? std::optional{ByteView{}}
                                                            : std::nullopt;
}

ssize_t send_bytes(int fd, ByteView bytes) {
    return send(fd, bytes.data(), bytes.size(), MSG_NOSIGNAL | MSG_DONTWAIT);
}

bool has_unacknowledged(int fd) {
    int count = 0;
    return ioctl(fd, SIOCOUTQ, &count) == 0 && count > 0;
}

void discard_unacknowledged_on_close(int fd) {
    if (has_unacknowledged(fd)) {
        const linger at_once{1, 0};
        setsockopt(fd, SOL_SOCKET, SO_LINGER, &at_once, sizeof(at_once));
    }
}

} // namespace fieldferry::net
