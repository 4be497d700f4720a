#pragma once

#include <optional>
#include <string>

#include "agent/base/fd.hpp"
#include "agent/base/net/lookup.hpp"

namespace fieldferry::links {

/// A connection that a dial-in client has opened.
struct DialInConnection {
    Fd socket;
    net::SocketAddress from;
};

/// A listening socket that retries until it can bind its address. It never blocks.
class ListenPort {
public:
    /// `peers` says in the log who is expected to connect.
    explicit ListenPort(net::Endpoint endpoint, const char* peers = "devices")
        : endpoint_(std::move(endpoint)), peers_(peers) {}

    /// Tries to listen, if the port is closed and a retry is due. True when `state` has changed.
    bool open(Steady::time_point now);
    /// Empty when no client is waiting. A failure closes the port until its next try.
    std::optional<DialInConnection> accept();

    [[nodiscard]] const net::Endpoint& endpoint() const { return endpoint_; }
    [[nodiscard]] int fd() const { return socket_.get(); }
    [[nodiscard]] Steady::time_point next_try() const {
        return socket_ ? Steady::time_point::max() : next_try_;
    }
    /// Why it cannot listen; empty if it does, or has not tried yet.
    [[nodiscard]] const std::string& error() const { return error_; }
    /// Why a link on this port has no connection.
    [[nodiscard]] std::string state() const;

private:
    void close_and_retry(const std::string& reason);

    net::Endpoint endpoint_;
    const char* peers_;
    Fd socket_;
    std::optional<net::Lookup> lookup_;
    Steady::time_point next_try_;
    std::string error_;
};

} // namespace fieldferry::links
