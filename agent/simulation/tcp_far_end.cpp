#include <cerrno>

#include <fmt/core.h>

#include "agent/base/text.hpp"
#include "agent/simulation/far_ends.hpp"
#include "agent/simulation/io.hpp"

namespace fieldferry::simulation {
namespace {

class Client final : public Actor {
public:
    Client(Fd socket, std::shared_ptr<Bus> bus)
        : socket_(std::move(socket)), ear_(std::move(bus)) {}

    [[nodiscard]] pollfd interest() const override { return {socket_.get(), POLLIN, 0}; }

    bool act(bool /*ready*/, Steady::time_point now, Actors& /*newcomers*/) override {
        const auto piece = read_some(socket_);
        if (!piece || piece->empty()) {
            return piece.has_value();
        }
        const auto reply = ear_.hear(*piece, std::nullopt, now);
        return !reply || write_all(socket_, reply->bytes);
    }

private:
    Fd socket_;
    Ear ear_;
};

class Server final : public Actor {
public:
    Server(Fd socket, std::shared_ptr<Bus> bus)
        : socket_(std::move(socket)), bus_(std::move(bus)) {}

    [[nodiscard]] pollfd interest() const override {
        return {resume_at_ == never ? socket_.get() : -1, POLLIN, 0};
    }
    [[nodiscard]] Steady::time_point due() const override { return resume_at_; }

    bool act(bool /*ready*/, Steady::time_point now, Actors& newcomers) override {
        resume_at_ = never;
        Fd client{accept4(socket_.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC)};
        if (client) {
            net::tune_socket(client.get());
            newcomers.push_back(std::make_unique<Client>(std::move(client), bus_));
        } else if (errno == EMFILE || errno == ENFILE) {
            // The caller stays in the queue, and would wake the loop without end.
            resume_at_ = now + std::chrono::seconds{1};
        }
        return true;
    }

private:
    Fd socket_;
    std::shared_ptr<Bus> bus_;
    Steady::time_point resume_at_ = never;
};

} // namespace

FarEnd tcp_far_end(const net::Endpoint& endpoint, const std::shared_ptr<Bus>& bus, bool any_host) {
    const auto addresses = resolve_simulated(endpoint, any_host);
    if (!addresses) {
        return tl::unexpected{addresses.error()};
    }
    Actors actors;
    int error = 0;
    for (const net::SocketAddress& address : *addresses) {
        if (auto socket = net::listen_on_address(address)) {
            actors.push_back(std::make_unique<Server>(std::move(*socket), bus));
        } else {
            error = socket.error();
        }
    }
    if (actors.empty()) {
        return tl::unexpected{fmt::format(
            "cannot listen on {}: {}; give `tcp` an address of this machine and a free port "
            "above 1023",
            to_string(endpoint), errno_text(error))};
    }
    return actors;
}

} // namespace fieldferry::simulation
