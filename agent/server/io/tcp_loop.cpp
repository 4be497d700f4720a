#include <algorithm>
#include <array>
#include <cerrno>
#include <list>

#include "agent/base/log.hpp"
#include "agent/links/dial_in/listen_port.hpp"
#include "agent/server/io/port_loop.hpp"
#include "agent/server/tcp_session.hpp"

namespace fieldferry::server {
namespace {

constexpr std::size_t max_clients = 32;
/// A client that has never had a reply counts as idle this much longer, so that a flood of silent
/// connections replaces only itself.
constexpr Duration head_start_of_active_clients{10'000};

struct TcpClient {
    links::DialInConnection connection;
    TcpSession session;
    ClientStatus status;
    Steady::time_point idle_since;
    Bytes unsent; ///< at most one reply

    /// Handles at most one request, so that clients take turns. False when it must be closed.
    bool step(short events, Steady::time_point now) {
        if ((events & (POLLERR | POLLHUP)) != 0) {
            return false;
        }
        if ((events & POLLIN) != 0) {
            std::array<std::uint8_t, 512> space{};
            const auto bytes = net::read_available(connection.socket, space);
            bytes ? session.receive(*bytes, now) : session.end_input();
        }
        if (!unsent.empty() && (events & POLLOUT) == 0) {
            return true;
        }
        if (unsent.empty() && session.has_work()) {
            unsent = session.take_reply();
            status.requests += unsent.empty() ? 0 : 1;
            idle_since = now;
        }
        return send() && !(unsent.empty() && session.finished());
    }

    bool send() {
        const ssize_t count = unsent.empty() ? 0 : net::send_bytes(connection.socket.get(), unsent);
        if (count < 0) {
            return errno == EAGAIN || errno == EINTR;
        }
        unsent.erase(unsent.begin(), unsent.begin() + count);
        return true;
    }

    [[nodiscard]] pollfd watch() const {
        const int events = (session.wants_input() ? POLLIN : 0) | (unsent.empty() ? 0 : POLLOUT);
        return {connection.socket.get(), static_cast<short>(events), 0};
    }
};

class TcpLoop final : public PortLoop {
public:
    TcpLoop(Unit& unit, Wake wake)
        : unit_(unit), wake_(std::move(wake)), settings_(unit.settings()),
          listener_(settings_->port.endpoint, "Modbus clients") {}

    Steady::time_point step(std::vector<pollfd>& watched, Steady::time_point now) override {
        auto settings = unit_.settings();
        const bool reloaded = settings != settings_;
        settings_ = std::move(settings);
        std::size_t index = 0;
        for (auto client = clients_.begin(); client != clients_.end(); ++index) {
            const bool stays = (!reloaded || is_allowed(client->connection)) &&
                               client->step(watched[index].revents, now);
            client = stays ? std::next(client) : clients_.erase(client);
        }
        if (!watched.empty() && watched.back().revents != 0) {
            accept(now);
        }
        listener_.open(now);

        Steady::time_point due = listener_.next_try();
        watched.clear();
        for (const TcpClient& client : clients_) {
            watched.push_back(client.watch());
            due = client.unsent.empty() && client.session.has_work() ? now : due;
        }
        watched.push_back({listener_.fd(), POLLIN, 0});
        return due;
    }

    void finish() override {
        for (TcpClient& client : clients_) {
            if (client.unsent.empty()) {
                client.unsent = client.session.take_last_reply();
            }
            client.send();
        }
    }

    void report(PortStatus& status) const override {
        status.open = listener_.fd() >= 0;
        status.problem = listener_.error();
        status.connections = connections_;
        status.denied = denied_;
        status.clients.resize(clients_.size());
        std::ranges::transform(clients_, status.clients.begin(), &TcpClient::status);
    }

private:
    [[nodiscard]] bool is_allowed(const links::DialInConnection& connection) const {
        return net::is_allowed(connection.from, settings_->port.allow);
    }

    void accept(Steady::time_point now) {
        auto connection = listener_.accept();
        if (!connection) {
            return;
        }
        std::string peer = net::address_text(connection->from);
        if (!is_allowed(*connection)) {
            ++denied_;
            log::warning("server {}: the client {} is not in `allow`", settings_->name, peer);
            return;
        }
        if (clients_.size() == max_clients) {
            // A panel that lost power has left its old connections open, and must get in again.
            const auto idlest = std::ranges::min_element(clients_, {}, &TcpClient::idle_since);
            log::warning("server {}: it has {} clients, so {} replaces the longest idle one, {}",
                         settings_->name, max_clients, peer, idlest->status.peer);
            clients_.erase(idlest);
        }
        // Otherwise the kernel would keep megabytes for a client that never reads.
        constexpr int buffer_size = 16 << 10;
        for (const int option : {SO_SNDBUF, SO_RCVBUF}) {
            setsockopt(connection->socket.get(), SOL_SOCKET, option, &buffer_size,
                       sizeof(buffer_size));
        }
        ++connections_;
        clients_.push_back({std::move(*connection),
                            TcpSession{unit_, wake_},
                            {std::move(peer), wall_clock()},
                            now - head_start_of_active_clients});
    }

    Unit& unit_;
    const Wake wake_;
    std::shared_ptr<const config::ServerSettings> settings_;
    links::ListenPort listener_;
    std::list<TcpClient> clients_; ///< in the order of `watched`, which ends with the listener
    std::uint64_t connections_ = 0;
    std::uint64_t denied_ = 0;
};

} // namespace

std::unique_ptr<PortLoop> make_tcp_loop(Unit& unit, const Wake& wake) {
    return std::make_unique<TcpLoop>(unit, wake);
}

} // namespace fieldferry::server
