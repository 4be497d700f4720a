#include "agent/links/dial_in/listen_port.hpp"

#include <cerrno>

#include "agent/base/log.hpp"
#include "agent/base/text.hpp"

namespace fieldferry::links {

bool ListenPort::open(Steady::time_point now) {
    if (now < next_try()) {
        return false;
    }
    const auto found = (lookup_ ? *lookup_ : lookup_.emplace(endpoint_)).result();
    if (!found) {
        next_try_ = now + Duration{50};
        return false;
    }
    lookup_.reset();
    const std::string earlier = error_;
    if (auto fd = found->and_then(net::listen_on)) {
        socket_ = std::move(*fd);
        error_.clear();
        log::info("listening for {} on {}", peers_, net::to_string(endpoint_));
        return true;
    } else {
        close_and_retry(fd.error().message);
    }
    return error_ != earlier;
}

std::optional<DialInConnection> ListenPort::accept() {
    DialInConnection connection;
    const int fd = accept4(socket_.get(), connection.from.get(), &connection.from.length,
                           SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd < 0) {
        // The client stays in the accept queue, so epoll would report it endlessly.
        if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM) {
            close_and_retry(errno_text(errno));
        }
        return std::nullopt;
    }
    connection.socket = Fd{fd};
    net::tune_socket(fd);
    return connection;
}

std::string ListenPort::state() const {
    return error_.empty() ? "waiting for the device to dial in on " + net::to_string(endpoint_)
                          : error_;
}

void ListenPort::close_and_retry(const std::string& reason) {
    socket_.reset();
    next_try_ = Steady::now() + Duration{1000};
    auto error = fmt::format("cannot listen on {}: {}", net::to_string(endpoint_), reason);
    if (error != error_) {
        log::warning("{}; retrying every second", error);
        error_ = std::move(error);
    }
}

} // namespace fieldferry::links
