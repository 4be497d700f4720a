#include "agent/links/dial_in/dial_in_server.hpp"

namespace fieldferry::links {
namespace {

/// Borrows its connection from the DialInServer, for one exchange at a time.
class ListenTransport final : public Transport {
public:
    ListenTransport(const TransportContext& context, DialInServer& server,
                    std::function<void()> on_dial_in)
        : dial_in_server_(server), slot_{.link = context, .on_dial_in = std::move(on_dial_in)} {
        dial_in_server_.add_slot(slot_);
    }
    ListenTransport(const ListenTransport&) = delete;
    ListenTransport& operator=(const ListenTransport&) = delete;
    ~ListenTransport() override { dial_in_server_.remove_slot(slot_); }

    void claim() override {
        // A new connection counts as closed until `open`, so that the link notices the change.
        auto connection = dial_in_server_.claim(slot_);
        connection_ = connection == known_.lock() ? std::move(connection) : nullptr;
    }

    void release(PeerHealth health) override {
        dial_in_server_.release(slot_, connection_.get(), health);
        connection_.reset();
    }

    [[nodiscard]] int fd() const override { return connection_ ? connection_->socket.get() : -1; }

    Result<void> open(Steady::time_point /*deadline*/) override {
        known_ = connection_ = dial_in_server_.claim(slot_);
        if (!connection_) {
            return fail(Fault::link_down, slot_.link.monitor.status().error);
        }
        return {};
    }

    void close(const std::string& reason) override {
        if (connection_) {
            dial_in_server_.close_connection(slot_, *connection_, reason);
            connection_.reset();
        }
    }

    ssize_t write(ByteView bytes) override { return net::send_bytes(fd(), bytes); }
    [[nodiscard]] bool has_unsent() const override { return net::has_unacknowledged(fd()); }

private:
    DialInServer& dial_in_server_;
    DialInSlot slot_;
    std::shared_ptr<DialInConnection> connection_;
    std::weak_ptr<DialInConnection> known_;
};

} // namespace

std::unique_ptr<Transport> make_listen_transport(const TransportContext& context,
                                                 DialInServer& server,
                                                 std::function<void()> on_dial_in) {
    return std::make_unique<ListenTransport>(context, server, std::move(on_dial_in));
}

} // namespace fieldferry::links
