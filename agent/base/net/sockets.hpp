#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include <fieldferry/bytes.hpp>
#include <fieldferry/error.hpp>
#include <sys/socket.h>

#include "agent/base/fd.hpp"
#include "agent/base/net/endpoint.hpp"
#include "agent/base/net/waiter.hpp"

namespace fieldferry::net {

struct SocketAddress {
    sockaddr_storage storage{};
    socklen_t length = sizeof(storage);

    [[nodiscard]] const sockaddr* get() const {
        return reinterpret_cast<const sockaddr*>(&storage);
    }
    sockaddr* get() { return reinterpret_cast<sockaddr*>(&storage); }
};

/// "192.0.2.1:502", "[2001:db8::1]:502"
std::string address_text(const SocketAddress& address);

/// An empty list allows all.
bool is_allowed(const SocketAddress& address, std::span<const Network> networks);

bool is_loopback(const SocketAddress& address);

/// The first IPv4 address, or else the first. `addresses` is not empty.
const SocketAddress& preferred_address(const std::vector<SocketAddress>& addresses);

/// A non-blocking TCP socket for the address's family. On failure `errno` says why.
Fd open_socket(const SocketAddress& address);

/// Starts to connect. Returns 0 or an errno.
int begin_connect(const Fd& socket, const SocketAddress& address);

/// How a connect ended, once the socket is writable: 0 or an errno.
int connect_result(const Fd& socket);

/// A connected, non-blocking socket, or an errno.
tl::expected<Fd, int> connect_to(const SocketAddress& address, const Waiter& waiter,
                                 Steady::time_point deadline);

/// A non-blocking socket that listens on the address, or an errno.
tl::expected<Fd, int> listen_on_address(const SocketAddress& address);

/// The same for one of a host's addresses. Field devices most often connect to the IPv4 one.
Result<Fd> listen_on(const std::vector<SocketAddress>& addresses);

/// No delay for small packets, and keep-alive probes that find a dead peer within two minutes.
void tune_socket(int fd);

/// Makes a read of a non-blocking socket wait for up to `timeout`. Returns whether it does.
bool set_read_timeout(int fd, Duration timeout);

/// What has arrived on a non-blocking descriptor, which may be no bytes. Empty optional once the
/// peer has closed it.
std::optional<ByteView> read_available(const Fd& fd, std::span<std::uint8_t> space);

/// As write(2), with no SIGPIPE and no waiting.
ssize_t send_bytes(int fd, ByteView bytes);

/// Whether any sent bytes are still unacknowledged.
bool has_unacknowledged(int fd);

/// Makes `close` discard unacknowledged data. Otherwise the kernel would retransmit it for minutes,
/// and a write could reach its device long after it timed out.
void discard_unacknowledged_on_close(int fd);

} // namespace fieldferry::net
