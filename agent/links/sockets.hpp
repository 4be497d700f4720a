#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include <sys/socket.h>

#include "agent/base/fd.hpp"
#include "agent/config/link_settings.hpp"

namespace fieldferry::links {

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
bool is_allowed(const SocketAddress& address, std::span<const config::Network> networks);

/// A non-blocking socket that listens on one of a host's addresses.
Result<Fd> listen_on(const std::vector<SocketAddress>& addresses);

/// No delay for small packets, and keep-alive probes that find a dead peer within two minutes.
void tune_socket(int fd);

/// Makes a read of a non-blocking socket wait for up to `longest`. Returns whether it does.
bool let_reads_wait(int fd, Duration longest);

/// As write(2), with no SIGPIPE and no waiting.
ssize_t send_bytes(int fd, ByteView bytes);

/// Whether the peer has yet to acknowledge something.
bool has_unacknowledged(int fd);

/// Makes `close` throw away what is unacknowledged. The kernel would else go on sending it for
/// minutes, and a write could reach its device long after it was given up.
void forget_unacknowledged(int fd);

/// Finds a host's addresses. A name is looked up on a thread that nobody ever has to wait for.
class Lookup {
public:
    using Addresses = Result<std::vector<SocketAddress>>;

    explicit Lookup(const config::Endpoint& endpoint);

    /// Nothing while it is under way.
    [[nodiscard]] std::optional<Addresses> result() const;
    /// Becomes readable when a look-up that was under way ends.
    [[nodiscard]] int fd() const;

private:
    struct Shared;
    std::shared_ptr<Shared> shared_;
};

} // namespace fieldferry::links
