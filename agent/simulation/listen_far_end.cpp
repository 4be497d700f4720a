#include <algorithm>

#include "agent/base/log.hpp"
#include "agent/simulation/far_ends.hpp"
#include "agent/simulation/io.hpp"

namespace fieldferry::simulation {
namespace {

// Real modems take a minute or so for each; a demonstration should not.
constexpr Duration redial_pause{500};
constexpr Duration heartbeat_period{2000};
constexpr Duration introduction_limit{10'000};

/// What the caller says first.
Bytes introduction(const config::LinkSettings& link) {
    if (!link.handshake) {
        return link.identity;
    }
    Bytes bytes = link.handshake->prefix;
    bytes.insert(bytes.end(), link.identity.begin(), link.identity.end());
    // A link that takes any caller names no identity.
    bytes.resize(link.handshake->prefix.size() + link.handshake->identity_length, '0');
    return bytes;
}

class Caller final : public Actor {
public:
    Caller(config::LinkSettings link, std::vector<net::SocketAddress> addresses,
           std::shared_ptr<Bus> bus)
        : link_(std::move(link)), addresses_(std::move(addresses)), ear_(std::move(bus)) {}

    [[nodiscard]] pollfd interest() const override {
        return {socket_.get(), static_cast<short>(phase_ == Phase::dialling ? POLLOUT : POLLIN), 0};
    }
    [[nodiscard]] Steady::time_point due() const override { return due_; }

    bool act(bool ready, Steady::time_point now, Actors& /*newcomers*/) override {
        if (!step(ready, now)) {
            socket_.reset();
            enter(Phase::resting, now + redial_pause);
        }
        return true;
    }

private:
    enum class Phase : std::uint8_t { resting, dialling, introduced, serving };

    /// This and the steps below return false to hang up.
    bool step(bool ready, Steady::time_point now) {
        switch (phase_) {
        case Phase::resting: return dial(now);
        case Phase::dialling: return ready && introduce(now);
        case Phase::introduced: return ready && read_verdict(now);
        case Phase::serving: break;
        }
        if (ready) {
            const auto piece = read_some(socket_);
            return piece && serve(*piece, now);
        }
        due_ = now + heartbeat_period;
        return write_all(socket_, link_.heartbeat);
    }

    bool dial(Steady::time_point now) {
        std::rotate(addresses_.begin(), addresses_.begin() + 1, addresses_.end());
        const net::SocketAddress& address = addresses_.back();
        socket_ = net::open_socket(address);
        net::tune_socket(socket_.get());
        enter(Phase::dialling, now + introduction_limit);
        return net::begin_connect(socket_, address) == 0;
    }

    bool introduce(Steady::time_point now) {
        if (net::connect_result(socket_) != 0) {
            return false;
        }
        verdict_.clear();
        if (link_.handshake) {
            enter(Phase::introduced, now + introduction_limit);
        } else {
            begin_serving(now);
        }
        return write_all(socket_, introduction(link_));
    }

    bool read_verdict(Steady::time_point now) {
        const auto piece = read_some(socket_);
        if (!piece) {
            return false;
        }
        verdict_.insert(verdict_.end(), piece->begin(), piece->end());
        const Bytes& accept = link_.handshake->accept;
        if (verdict_.size() < accept.size()) {
            return true;
        }
        if (!std::equal(accept.begin(), accept.end(), verdict_.begin())) {
            log::warning("link {}: the call was refused with {}", link_.name, to_hex(verdict_));
            return false;
        }
        begin_serving(now);
        // The first request may follow in the same packet.
        return serve(ByteView{verdict_}.subspan(accept.size()), now);
    }

    void begin_serving(Steady::time_point now) {
        enter(Phase::serving, link_.heartbeat.empty() ? never : now + heartbeat_period);
    }

    bool serve(ByteView piece, Steady::time_point now) {
        const auto reply = piece.empty() ? std::nullopt : ear_.hear(piece, std::nullopt, now);
        return !reply || write_all(socket_, reply->bytes);
    }

    void enter(Phase phase, Steady::time_point due) {
        phase_ = phase;
        due_ = due;
    }

    config::LinkSettings link_;
    std::vector<net::SocketAddress> addresses_;
    Ear ear_;
    Fd socket_;
    Bytes verdict_;
    Phase phase_ = Phase::resting;
    Steady::time_point due_ = Steady::now();
};

} // namespace

FarEnd listen_far_end(const config::LinkSettings& link, std::shared_ptr<Bus> bus, bool any_host) {
    auto addresses = resolve_simulated(link.endpoint, any_host);
    if (!addresses) {
        return tl::unexpected{addresses.error()};
    }
    Actors actors;
    actors.push_back(std::make_unique<Caller>(link, std::move(*addresses), std::move(bus)));
    return actors;
}

} // namespace fieldferry::simulation
