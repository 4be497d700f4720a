#include <algorithm>

#include "agent/base/log.hpp"
#include "agent/simulation/io.hpp"
#include "agent/simulation/peers.hpp"

namespace fieldferry::simulation {
namespace {

// Real DTUs use about a minute for each, which is too slow for a demonstration.
constexpr Duration reconnect_delay{500};
constexpr Duration heartbeat_period{2000};
constexpr Duration registration_timeout{10'000};

/// The first bytes that the client sends.
Bytes registration_packet(const config::LinkSettings& link) {
    if (!link.handshake) {
        return link.identity;
    }
    Bytes bytes = link.handshake->prefix;
    bytes.insert(bytes.end(), link.identity.begin(), link.identity.end());
    // A link that accepts any client has no identity, so pad with zeros.
    bytes.resize(link.handshake->prefix.size() + link.handshake->identity_length, '0');
    return bytes;
}

class DialInClient final : public FdHandler {
public:
    DialInClient(config::LinkSettings link, std::vector<net::SocketAddress> addresses,
                 std::shared_ptr<SimulatedBus> bus)
        : link_(std::move(link)), addresses_(std::move(addresses)), assembler_(std::move(bus)) {}

    [[nodiscard]] pollfd poll_entry() const override {
        return {socket_.get(), static_cast<short>(phase_ == Phase::connecting ? POLLOUT : POLLIN),
                0};
    }
    [[nodiscard]] Steady::time_point due() const override { return due_; }

    bool handle(bool ready, Steady::time_point now, FdHandlers& /*newcomers*/) override {
        if (!step(ready, now)) {
            socket_.reset();
            enter(Phase::waiting, now + reconnect_delay);
        }
        return true;
    }

private:
    enum class Phase : std::uint8_t { waiting, connecting, awaiting_handshake, serving };

    /// This and the steps below return false to close the connection.
    bool step(bool ready, Steady::time_point now) {
        switch (phase_) {
        case Phase::waiting: return start_connecting(now);
        case Phase::connecting: return ready && send_registration(now);
        case Phase::awaiting_handshake: return ready && read_handshake_reply(now);
        case Phase::serving: break;
        }
        if (ready) {
            const auto chunk = read_some(socket_);
            return chunk && serve(*chunk, now);
        }
        due_ = now + heartbeat_period;
        return write_all(socket_, link_.heartbeat);
    }

    bool start_connecting(Steady::time_point now) {
        std::rotate(addresses_.begin(), addresses_.begin() + 1, addresses_.end());
        const net::SocketAddress& address = addresses_.back();
        socket_ = net::open_socket(address);
        net::tune_socket(socket_.get());
        enter(Phase::connecting, now + registration_timeout);
        return net::begin_connect(socket_, address) == 0;
    }

    bool send_registration(Steady::time_point now) {
        if (net::connect_result(socket_) != 0) {
            return false;
        }
        handshake_reply_.clear();
        if (link_.handshake) {
            enter(Phase::awaiting_handshake, now + registration_timeout);
        } else {
            begin_serving(now);
        }
        return write_all(socket_, registration_packet(link_));
    }

    bool read_handshake_reply(Steady::time_point now) {
        const auto chunk = read_some(socket_);
        if (!chunk) {
            return false;
        }
        handshake_reply_.insert(handshake_reply_.end(), chunk->begin(), chunk->end());
        const Bytes& accept = link_.handshake->accept;
        if (handshake_reply_.size() < accept.size()) {
            return true;
        }
        if (!std::equal(accept.begin(), accept.end(), handshake_reply_.begin())) {
            log::warning("link {}: the registration packet was rejected with the reply {}",
                         link_.name, to_hex(handshake_reply_));
            return false;
        }
        begin_serving(now);
        // The first request may follow in the same packet.
        return serve(ByteView{handshake_reply_}.subspan(accept.size()), now);
    }

    void begin_serving(Steady::time_point now) {
        enter(Phase::serving, link_.heartbeat.empty() ? never : now + heartbeat_period);
    }

    bool serve(ByteView chunk, Steady::time_point now) {
        const auto reply = chunk.empty() ? std::nullopt : assembler_.feed(chunk, std::nullopt, now);
        return !reply || write_all(socket_, reply->bytes);
    }

    void enter(Phase phase, Steady::time_point due) {
        phase_ = phase;
        due_ = due;
    }

    config::LinkSettings link_;
    std::vector<net::SocketAddress> addresses_;
    RequestAssembler assembler_;
    Fd socket_;
    Bytes handshake_reply_;
    Phase phase_ = Phase::waiting;
    Steady::time_point due_ = Steady::now();
};

} // namespace

PeerResult open_dial_in_peer(const config::LinkSettings& link, std::shared_ptr<SimulatedBus> bus,
                             bool any_host) {
    auto addresses = resolve_simulated(link.endpoint, any_host);
    if (!addresses) {
        return tl::unexpected{addresses.error()};
    }
    FdHandlers handlers;
    handlers.push_back(std::make_unique<DialInClient>(link, std::move(*addresses), std::move(bus)));
    return handlers;
}

} // namespace fieldferry::simulation
