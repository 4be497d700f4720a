#include <array>
#include <cerrno>

#include <termios.h>

#include "agent/base/log.hpp"
#include "agent/base/text.hpp"
#include "agent/links/transport.hpp"
#include "agent/server/io/port_loop.hpp"
#include "agent/server/rtu_session.hpp"

namespace fieldferry::server {
namespace {

constexpr Duration reopen_every{1000};

config::LinkSettings as_link(const config::ServerSettings& server) {
    config::LinkSettings link = server.port;
    link.name = "of server " + server.name; // the log has "link NAME: …"
    return link;
}

class SerialLoop final : public PortLoop {
public:
    SerialLoop(Unit& unit, Wake wake)
        : unit_(unit), wake_(std::move(wake)), link_(as_link(*unit.settings())),
          line_(unit.settings()->line),
          transport_(links::make_serial_transport({link_, waiter_, monitor_})) {}

    Steady::time_point step(std::vector<pollfd>& watched, Steady::time_point now) override {
        if (session_ && watched.front().revents != 0) {
            read(*session_, now);
        }
        if (session_) {
            send(session_->take_reply(now));
        } else if (now >= reopen_at_) {
            open(now);
        }
        watched.assign(1, {transport_->fd(), POLLIN, 0});
        return session_ ? session_->due() : reopen_at_;
    }

    void finish() override {
        if (session_) {
            send(session_->take_last_reply());
        }
        // Closing the port discards what it has not sent yet.
        waiter_.sleep(std::min(sent_by_, Steady::now() + Duration{300}));
    }

    void report(PortStatus& status) const override {
        status.open = session_.has_value();
        status.problem = problem_;
    }

private:
    void open(Steady::time_point now) {
        reopen_at_ = now + reopen_every;
        const auto opened = transport_->open(reopen_at_);
        problem_ = opened ? "" : opened.error().message;
        if (!opened) {
            return;
        }
        if (const auto set = transport_->set_line(line_); !set) {
            return close(set.error().message);
        }
        tcflush(transport_->fd(), TCIFLUSH); // a pty keeps the requests that nobody read
        session_.emplace(unit_, wake_);
    }

    void close(const std::string& reason) {
        log::warning("link {}: {}", link_.name, reason);
        transport_->close(reason);
        problem_ = reason;
        session_.reset();
    }

    void read(RtuSession& session, Steady::time_point now) {
        std::array<std::uint8_t, 512> space{};
        const ssize_t count = ::read(transport_->fd(), space.data(), space.size());
        if (count > 0) {
            session.receive(ByteView{space}.first(static_cast<std::size_t>(count)), now);
        } else if (count == 0 || (errno != EAGAIN && errno != EINTR)) {
            close(link_.path + " was disconnected");
        }
    }

    /// A reply that the port does not take at once is dropped, since it would come too late.
    void send(const Bytes& reply) {
        if (reply.empty()) {
            return;
        }
        constexpr Duration adapter_delay{20};
        sent_by_ =
            Steady::now() + time_on_wire(line_, static_cast<double>(reply.size())) + adapter_delay;
        if (transport_->write(reply) < 0 && errno != EAGAIN) {
            close(fmt::format("cannot write to {}: {}", link_.path, errno_text(errno)));
        }
    }

    Unit& unit_;
    const Wake wake_;
    const config::LinkSettings link_;
    const LineSettings line_;
    net::Waiter waiter_;
    links::LinkMonitor monitor_;
    const std::unique_ptr<links::Transport> transport_;
    std::optional<RtuSession> session_; ///< while the port is open
    std::string problem_;
    Steady::time_point reopen_at_;
    Steady::time_point sent_by_;
};

} // namespace

std::unique_ptr<PortLoop> make_serial_loop(Unit& unit, const Wake& wake) {
    return std::make_unique<SerialLoop>(unit, wake);
}

} // namespace fieldferry::server
