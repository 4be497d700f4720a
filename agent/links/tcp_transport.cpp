#include <algorithm>
#include <cerrno>
#include <optional>

#include <fmt/core.h>

#include "agent/base/text.hpp"
#include "agent/links/reconnecting_transport.hpp"
#include "agent/links/sockets.hpp"

namespace fieldferry::links {
namespace {

/// Most replies come within this, and then cost one system call. It cannot be interrupted.
constexpr Duration quick_reply{50};

class TcpTransport final : public ReconnectingTransport {
public:
    using ReconnectingTransport::ReconnectingTransport;
    ~TcpTransport() override { forget_unacknowledged(socket_.get()); }

    [[nodiscard]] int fd() const override { return socket_.get(); }
    ssize_t write(ByteView bytes) override { return send_bytes(fd(), bytes); }
    [[nodiscard]] Duration read_wait() const override { return read_wait_; }
    [[nodiscard]] bool holds_unsent() const override { return has_unacknowledged(fd()); }

private:
    Result<std::string> connect(Steady::time_point deadline) override {
        if (auto found = find_addresses(deadline); !found && addresses_.empty()) {
            return fail(found.error());
        }
        int number = ETIMEDOUT;
        for (std::size_t i = 0; i < addresses_.size(); ++i) {
            // Each gets its share of the time, or a dead IPv6 route would hide a live IPv4 one.
            const auto now = Steady::now();
            const auto share = (deadline - now) / static_cast<int>(addresses_.size() - i);
            number = connect_to(addresses_[i], now + share);
            if (number == 0) {
                return address_text(addresses_[i]);
            }
        }
        return fail(Fault::link_down,
                    fmt::format("cannot connect to {}: {}", config::to_string(settings().endpoint),
                                errno_text(number)));
    }

    void disconnect() override {
        forget_unacknowledged(socket_.get());
        socket_.reset();
    }

    /// Asks anew for each connection. While the name server fails, the last answer stays in use.
    Result<void> find_addresses(Steady::time_point deadline) {
        const Lookup& lookup = lookup_ ? *lookup_ : lookup_.emplace(settings().endpoint);
        if (!lookup.result()) {
            const auto now = Steady::now();
            static_cast<void>(waiter().readable(lookup.fd(), now + (deadline - now) / 2));
        }
        auto found = lookup.result();
        if (!found) { // it goes on, and a later attempt takes its result
            return fail(Fault::link_down,
                        "the name server has not answered for " + settings().endpoint.host);
        }
        lookup_.reset();
        if (!*found) {
            return fail(found->error());
        }
        addresses_ = std::move(**found);
        return {};
    }

    /// Returns 0 or an errno.
    int connect_to(const SocketAddress& address, Steady::time_point deadline) {
        Fd fresh{socket(address.storage.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)};
        if (!fresh ||
            (::connect(fresh.get(), address.get(), address.length) != 0 && errno != EINPROGRESS)) {
            return errno;
        }
        if (waiter().writable(fresh.get(), deadline) != Waited::ready) {
            return ETIMEDOUT;
        }
        int number = 0;
        socklen_t size = sizeof(number);
        getsockopt(fresh.get(), SOL_SOCKET, SO_ERROR, &number, &size);
        if (number != 0) {
            return number;
        }
        // Trying a closed local port long enough ends in a socket that is connected to itself.
        SocketAddress own;
        getsockname(fresh.get(), own.get(), &own.length);
        if (address_text(own) == address_text(address)) {
            return ECONNREFUSED;
        }
        tune_socket(fresh.get());
        read_wait_ = let_reads_wait(fresh.get(), quick_reply) ? quick_reply : Duration{0};
        socket_ = std::move(fresh);
        return 0;
    }

    Fd socket_;
    Duration read_wait_{0};
    std::optional<Lookup> lookup_;
    std::vector<SocketAddress> addresses_;
};

} // namespace

std::unique_ptr<Transport> make_tcp_transport(const TransportContext& context) {
    return std::make_unique<TcpTransport>(context);
}

} // namespace fieldferry::links
