#include <cerrno>

#include <fmt/core.h>

#include "agent/base/text.hpp"
#include "agent/simulation/io.hpp"
#include "agent/simulation/peers.hpp"

namespace fieldferry::simulation {
namespace {

class TcpConnection final : public FdHandler {
public:
    TcpConnection(Fd socket, std::shared_ptr<SimulatedBus> bus)
        : socket_(std::move(socket)), assembler_(std::move(bus)) {}

    [[nodiscard]] pollfd poll_entry() const override { return {socket_.get(), POLLIN, 0}; }

    bool handle(bool /*ready*/, Steady::time_point now, FdHandlers& /*newcomers*/) override {
        const auto chunk = read_some(socket_);
        if (!chunk || chunk->empty()) {
            return chunk.has_value();
        }
        const auto reply = assembler_.feed(*chunk, std::nullopt, now);
        return !reply || write_all(socket_, reply->bytes);
    }

private:
    Fd socket_;
    RequestAssembler assembler_;
};

class TcpServer final : public FdHandler {
public:
    TcpServer(Fd socket, std::shared_ptr<SimulatedBus> bus)
        : socket_(std::move(socket)), bus_(std::move(bus)) {}

    [[nodiscard]] pollfd poll_entry() const override {
        return {resume_at_ == never ? socket_.get() : -1, POLLIN, 0};
    }
    [[nodiscard]] Steady::time_point due() const override { return resume_at_; }

    bool handle(bool /*ready*/, Steady::time_point now, FdHandlers& new_handlers) override {
        resume_at_ = never;
        Fd client{accept4(socket_.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC)};
        if (client) {
            net::tune_socket(client.get());
            new_handlers.push_back(std::make_unique<TcpConnection>(std::move(client), bus_));
        } else if (errno == EMFILE || errno == ENFILE) {
            // The connection stays in the accept queue, and would cause a busy loop.
            resume_at_ = now + std::chrono::seconds{1};
        }
        return true;
    }

private:
    Fd socket_;
    std::shared_ptr<SimulatedBus> bus_;
    Steady::time_point resume_at_ = never;
};

} // namespace

PeerResult open_tcp_peer(const net::Endpoint& endpoint, const std::shared_ptr<SimulatedBus>& bus,
                         bool any_host) {
    const auto addresses = resolve_simulated(endpoint, any_host);
    if (!addresses) {
        return tl::unexpected{addresses.error()};
    }
    FdHandlers handlers;
    int error = 0;
    for (const net::SocketAddress& address : *addresses) {
        if (auto socket = net::listen_on_address(address)) {
            handlers.push_back(std::make_unique<TcpServer>(std::move(*socket), bus));
        } else {
            error = socket.error();
        }
    }
    if (handlers.empty()) {
        return tl::unexpected{fmt::format(
            "cannot listen on {}: {}; set `tcp` to an address of this machine and a free port "
            "above 1023",
            to_string(endpoint), errno_text(error))};
    }
    return handlers;
}

} // namespace fieldferry::simulation
