#include <algorithm>
#include <cerrno>

#include "agent/links/reconnecting_transport.hpp"
#include "agent/links/request_reply_link.hpp"
#include "tests/simulation/world/field.hpp"

namespace fieldferry::sim {

/// Takes the place of a serial port or a TCP connection.
class Field::Transport final : public links::ReconnectingTransport {
public:
    Transport(const links::TransportContext& context, Field& field)
        : ReconnectingTransport(context), field_(field) {
        const bool serial = settings().kind == config::LinkKind::serial;
        while (place_of(link_, serial) != (serial ? settings().path : settings().endpoint.host)) {
            ++link_;
        }
    }
    ~Transport() override { std::erase(wire().open, descriptor_); }
    Transport(const Transport&) = delete;
    Transport& operator=(const Transport&) = delete;

    [[nodiscard]] int fd() const override {
        return descriptor_ != nullptr ? descriptor_->fd() : -1;
    }

    ssize_t write(ByteView bytes) override {
        if (std::ranges::count(wire().open, descriptor_) == 0) {
            errno = EPIPE;
            return -1;
        }
        field_.receive(link_, *descriptor_, bytes, settings().timeout);
        return static_cast<ssize_t>(bytes.size());
    }

private:
    Wire& wire() { return field_.wires_.at(link_); }

    Result<std::string> connect(Steady::time_point /*deadline*/) override {
        if (wire().down) {
            return fail(Fault::link_down, "the simulated link is down");
        }
        if (wire().serial && !wire().open.empty()) {
            return fail(Fault::link_down, "the simulated port is locked by another link");
        }
        descriptor_ = wire().open.emplace_back(&Descriptor::create());
        return place_of(link_, wire().serial);
    }

    void disconnect() override {
        std::erase(wire().open, descriptor_);
        descriptor_ = nullptr;
    }

    Field& field_;
    std::size_t link_ = 0;
    Descriptor* descriptor_ = nullptr;
};

class Field::Factory final : public links::LinkFactory {
public:
    explicit Factory(Field& field) : field_(field) {}

    std::unique_ptr<links::Link> make(const config::LinkSettings& settings,
                                      std::function<void()> /*on_dial_in*/) override {
        return std::make_unique<links::RequestReplyLink>(
            settings, [this](const links::TransportContext& context) {
                return std::make_unique<Transport>(context, field_);
            });
    }

private:
    Field& field_;
};

std::unique_ptr<links::LinkFactory> Field::create_links() {
    return std::make_unique<Factory>(*this);
}

} // namespace fieldferry::sim
