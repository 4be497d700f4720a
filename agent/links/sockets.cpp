#include "agent/links/sockets.hpp"

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstring>
#include <mutex>
#include <system_error>
#include <thread>

#include <arpa/inet.h>
#include <fcntl.h>
#include <linux/sockios.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <sys/ioctl.h>

#include <fmt/core.h>

#include "agent/base/text.hpp"
#include "agent/links/waiter.hpp"

namespace fieldferry::links {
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

bool is_in_network(const Ipv6Bytes& address, const config::Network& network) {
    for (int bit = 0; bit < std::min(network.prefix_bits, 128); ++bit) {
        const auto index = static_cast<std::size_t>(bit / 8);
        if (((address.at(index) ^ network.address.at(index)) & (0x80 >> bit % 8)) != 0) {
            return false;
        }
    }
    return true;
}

Lookup::Addresses resolve_endpoint(const config::Endpoint& endpoint, int flags) {
    addrinfo hints{};
    hints.ai_flags = flags | AI_NUMERICSERV;
    hints.ai_socktype = SOCK_STREAM;
    addrinfo* list = nullptr;
    const int code =
        getaddrinfo(endpoint.host.c_str(), std::to_string(endpoint.port).c_str(), &hints, &list);
    if (code != 0) {
        return fail(Fault::link_down, fmt::format("cannot find the address of {}: {}",
                                                  endpoint.host, gai_strerror(code)));
    }
    const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owner{list, freeaddrinfo};
    std::vector<SocketAddress> addresses;
    for (const addrinfo* entry = list; entry != nullptr; entry = entry->ai_next) {
        SocketAddress& address = addresses.emplace_back();
        std::memcpy(&address.storage, entry->ai_addr, entry->ai_addrlen);
        address.length = entry->ai_addrlen;
    }
    return addresses;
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

bool is_allowed(const SocketAddress& address, std::span<const config::Network> networks) {
    const Ipv6Bytes bytes = split_address(address).first;
    return networks.empty() ||
           std::any_of(networks.begin(), networks.end(),
                       [&](const auto& network) { return is_in_network(bytes, network); });
}

Result<Fd> listen_on(const std::vector<SocketAddress>& addresses) {
    // Of a name's addresses, field devices are likeliest to call the IPv4 one.
    const auto four = std::find_if(addresses.begin(), addresses.end(), [](const auto& address) {
        return address.storage.ss_family == AF_INET;
    });
    const SocketAddress& address = four != addresses.end() ? *four : addresses.front();
    Fd fd{socket(address.storage.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)};
    if (!fd) {
        return fail(Fault::link_down, errno_text(errno));
    }
    const int on = 1;
    const int off = 0;
    setsockopt(fd.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on));
    setsockopt(fd.get(), IPPROTO_IPV6, IPV6_V6ONLY, &off, sizeof(off));
    if (bind(fd.get(), address.get(), address.length) != 0 || listen(fd.get(), 1024) != 0) {
        return fail(Fault::link_down, errno_text(errno));
    }
    return fd;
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

bool let_reads_wait(int fd, Duration longest) {
    timeval limit{};
    limit.tv_sec = static_cast<time_t>(longest.count() / 1000);
    limit.tv_usec = static_cast<suseconds_t>(longest.count() % 1000 * 1000);
    return setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof(limit)) == 0 &&
           fcntl(fd, F_SETFL, fcntl(fd, F_GETFL) & ~O_NONBLOCK) == 0;
}

ssize_t send_bytes(int fd, ByteView bytes) {
    return send(fd, bytes.data(), bytes.size(), MSG_NOSIGNAL | MSG_DONTWAIT);
}

bool has_unacknowledged(int fd) {
    int count = 0;
    return ioctl(fd, SIOCOUTQ, &count) == 0 && count > 0;
}

void forget_unacknowledged(int fd) {
    if (has_unacknowledged(fd)) {
        const linger at_once{1, 0};
        setsockopt(fd, SOL_SOCKET, SO_LINGER, &at_once, sizeof(at_once));
    }
}

struct Lookup::Shared {
    std::mutex mutex;
    std::optional<Addresses> result;
    std::optional<EventFd> done;
};

Lookup::Lookup(const config::Endpoint& endpoint) : shared_(std::make_shared<Shared>()) {
    if (auto literal = resolve_endpoint(endpoint, AI_NUMERICHOST)) {
        shared_->result = std::move(literal);
        return;
    }
    const EventFd& done = shared_->done.emplace();
    try {
        std::thread([shared = shared_, &done, endpoint] {
            auto addresses = resolve_endpoint(endpoint, 0);
            const std::lock_guard lock(shared->mutex);
            shared->result = std::move(addresses);
            done.notify();
        }).detach();
    } catch (const std::system_error& error) {
        shared_->result = fail(Fault::link_down,
                               fmt::format("cannot look up {}: {}", endpoint.host, error.what()));
    }
}

std::optional<Lookup::Addresses> Lookup::result() const {
    const std::lock_guard lock(shared_->mutex);
    return shared_->result;
}

int Lookup::fd() const {
    const auto& done = shared_->done;
    return done ? done->fd() : -1;
}

} // namespace fieldferry::links
