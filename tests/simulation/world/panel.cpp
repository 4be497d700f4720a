#include "tests/simulation/world/panel.hpp"

#include <bit>
#include <list>

#include <fmt/core.h>

#include "agent/server/tcp_session.hpp"
#include "tests/simulation/runtime/mailbox.hpp"

namespace fieldferry::sim {
namespace {

constexpr std::size_t frame_header = 7;

void append_big_endian(Bytes& bytes, std::uint64_t number, int size) {
    while (size-- > 0) {
        bytes.push_back(static_cast<std::uint8_t>(number >> (8 * size)));
    }
}

Bytes request_pdu(std::uint8_t function, std::size_t slot, unsigned operand) {
    Bytes pdu{function};
    append_big_endian(pdu, slot * Site::Server::slot_words, 2);
    append_big_endian(pdu, operand, 2);
    return pdu;
}

bool is_exception(ByteView pdu) {
    return pdu[0] > 0x80;
}

double value_in_reply(ByteView pdu) {
    std::uint64_t bits = 0;
    for (const std::uint8_t byte : pdu.subspan(2)) {
        bits = bits << 8U | byte;
    }
    return pdu[0] == 1 ? static_cast<double>(bits) : std::bit_cast<double>(bits);
}

/// Only exception 04 leaves open whether something was written.
control::Reply outcome_in_reply(ByteView pdu) {
    if (!is_exception(pdu)) {
        return {};
    }
    return {.status = pdu[1] == 4 ? control::Status::failed : control::Status::rejected,
            .code = fmt::format("exception {}", pdu[1])};
}

} // namespace

class Panel::Port final : public server::Port {
public:
    using OnReply = std::function<void(ByteView pdu)>;

    Port(Panel& panel, server::Unit& unit)
        : panel_(panel), unit_(unit), thread_(scheduler::spawn("server", [this] { run(); })) {}
    ~Port() override {
        panel_.port_ = nullptr;
        work_->close();
        scheduler::join(thread_);
    }
    Port(const Port&) = delete;
    Port& operator=(const Port&) = delete;

    void settings_changed() override { wake_(); }
    [[nodiscard]] server::PortStatus status() const override { return {.open = true}; }

    /// `on_sent` is called when the request reaches the server.
    void send(const Bytes& pdu, std::function<OnReply()> on_sent) {
        Bytes frame;
        append_big_endian(frame, pdu.size() + 1, frame_header - 1);
        frame.push_back(1);
        frame.insert(frame.end(), pdu.begin(), pdu.end());
        work_->post([this, frame = std::move(frame), on_sent = std::move(on_sent)] {
            clients_.push_back({{unit_, wake_}, on_sent()});
            clients_.back().session.receive(frame, Steady::now());
            if (unit_.settings()->controller) {
                panel_.history_.panel_polling.add(
                    {scheduler::now(), scheduler::now() + Site::Server::controller_timeout});
                scheduler::after(Site::Server::controller_timeout, wake_);
            }
            serve();
        });
    }

    [[nodiscard]] std::size_t open_requests() const { return clients_.size(); }

private:
    struct Client {
        server::TcpSession session;
        OnReply on_reply;
    };

    void run() {
        work_->run_until_closed();
        for (Client& client : clients_) {
            client.on_reply(ByteView{client.session.take_last_reply()}.subspan(frame_header));
        }
    }

    void serve() {
        for (auto client = clients_.begin(); client != clients_.end();) {
            const Bytes reply = client->session.take_reply();
            if (!reply.empty()) {
                client->on_reply(ByteView{reply}.subspan(frame_header));
            }
            client = reply.empty() ? std::next(client) : clients_.erase(client);
        }
        unit_.check_polling(Steady::now());
    }

    Panel& panel_;
    server::Unit& unit_;
    std::list<Client> clients_;
    std::shared_ptr<Mailbox> work_ = std::make_shared<Mailbox>(); ///< `wake_` may outlive the port
    server::Wake wake_ = [this, work = work_] {
        if (!work->closed()) {
            work->post([this] { serve(); });
        }
    };
    scheduler::ThreadId thread_;
};

std::unique_ptr<server::Port> Panel::open_port(server::Unit& unit) {
    auto port = std::make_unique<Port>(*this, unit);
    port_ = port.get();
    return port;
}

void Panel::close() {
    port_ = nullptr;
    history_.panel_polling = history_.panel_polling - Periods{{scheduler::now(), forever}};
}

std::size_t Panel::open_requests() const {
    return port_ != nullptr ? port_->open_requests() : 0;
}

void Panel::read(const Site& site, std::size_t slot) {
    if (port_ == nullptr) {
        return;
    }
    const Bytes request = site.is_switch(slot) ? request_pdu(1, slot, 1)
                                               : request_pdu(3, slot, Site::Server::slot_words);
    port_->send(request, [this, slot] {
        return [this, slot, sent = scheduler::now()](ByteView pdu) {
            history_.panel_reads.push_back(
                {{sent, scheduler::now()},
                 slot,
                 is_exception(pdu) ? std::nullopt : std::optional{value_in_reply(pdu)}});
        };
    });
}

void Panel::write(const Site& site, Command command) {
    if (port_ == nullptr) {
        return;
    }
    const std::size_t slot = command.slot.value_or(0);
    const double value = command.set.front().value;
    Bytes request = request_pdu(5, slot, value != 0 ? 0xFF00 : 0);
    if (!site.is_switch(slot)) {
        request = request_pdu(16, slot, Site::Server::slot_words);
        request.push_back(sizeof value);
        append_big_endian(request, std::bit_cast<std::uint64_t>(value), sizeof value);
    }
    port_->send(request, [this, command = std::move(command)] {
        Command& sent = history_.add_command(command, scheduler::now());
        return [&sent](ByteView pdu) { sent.answer(outcome_in_reply(pdu), scheduler::now()); };
    });
}

} // namespace fieldferry::sim
