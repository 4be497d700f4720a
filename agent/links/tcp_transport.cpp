#include <algorithm>
#include <cerrno>
#include <optional>

#include <fmt/core.h>

#include "agent/base/net/lookup.hpp"
#include "agent/base/text.hpp"
#include "agent/links/reconnecting_transport.hpp"

namespace fieldferry::links {
namespace {

/// Most replies arrive within this time, and then cost one system call. The wait cannot be
/// interrupted.
constexpr Duration blocking_read_timeout{50};

class TcpTransport final : public ReconnectingTransport {
public:
    using ReconnectingTransport::ReconnectingTransport;
    ~TcpTransport() override { net::discard_unacknowledged_on_close(socket_.get()); }

    [[nodiscard]] int fd() const override { return socket_.get(); }
    ssize_t write(ByteView bytes) override { return net::send_bytes(fd(), bytes); }
    [[nodiscard]] Duration read_wait() const override { return read_wait_; }
    [[nodiscard]] bool has_unsent() const override { return net::has_unacknowledged(fd()); }

private:
    Result<std::string> connect(Steady::time_point deadline) override {
        if (auto found = find_addresses(deadline); !found && addresses_.empty()) {
            return fail(found.error());
        }
        int number = ETIMEDOUT;
        for (std::size_t i = 0; i < addresses_.size(); ++i) {
            // Each address gets a share of the time, or a dead IPv6 route would hide a working IPv4
            // one.
            const auto now = Steady::now();
            const auto share = (deadline - now) / static_cast<int>(addresses_.size() - i);
            auto socket = net::connect_to(addresses_[i], waiter(), now + share);
            if (socket) {
                socket_ = std::move(*socket);
                net::tune_socket(fd());
                read_wait_ = net::set_read_timeout(fd(), blocking_read_timeout)
                                 ? blocking_read_timeout
                                 : Duration{0};
                return net::address_text(addresses_[i]);
            }
            number = socket.error();
        }
        return fail(Fault::link_down,
                    fmt::format("cannot connect to {}: {}", net::to_string(settings().endpoint),
                                errno_text(number)));
    }

    void disconnect() override {
        net::discard_unacknowledged_on_close(socket_.get());
        socket_.reset();
    }

    /// Resolves the name for each connection. While DNS fails, the last result stays in use.
    Result<void> find_addresses(Steady::time_point deadline) {
        const net::Lookup& lookup = lookup_ ? *lookup_ : lookup_.emplace(settings().endpoint);
        const auto now = Steady::now();
        auto found = lookup.wait(waiter(), now + (deadline - now) / 2);
        if (!found) { // the lookup continues, and a later attempt uses its result
            return fail(Fault::link_down,
                        "no reply from the DNS server for " + settings().endpoint.host);
        }
        lookup_.reset();
        if (!*found) {
            return fail(found->error());
        }
        addresses_ = std::move(**found);
        return {};
    }

    Fd socket_;
    Duration read_wait_{0};
    std::optional<net::Lookup> lookup_;
    std::vector<net::SocketAddress> addresses_;
};

} // namespace

std::unique_ptr<Transport> make_tcp_transport(const TransportContext& context) {
    return std::make_unique<TcpTransport>(context);
}

} // namespace fieldferry::links
