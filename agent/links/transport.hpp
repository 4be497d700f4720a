#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>

#include <sys/types.h>

#include "agent/base/net/waiter.hpp"
#include "agent/config/link_settings.hpp"
#include "agent/links/link_monitor.hpp"

namespace fieldferry::links {

/// What an exchange showed about the peer.
enum class PeerHealth : std::uint8_t {
    untested,
    answered,         ///< this request got a reply
    partly_answering, ///< no reply, but some device answered its last request
    silent,
};

/// The part that differs between the kinds of link: how a descriptor is opened and closed.
class Transport {
public:
    virtual ~Transport() = default;

    /// Called before and after each exchange. `claim` may find that the connection has closed.
    virtual void claim() {}
    virtual void release(PeerHealth /*health*/) {}

    /// Negative while it is closed.
    [[nodiscard]] virtual int fd() const = 0;
    virtual Result<void> open(Steady::time_point deadline) = 0;
    virtual void close(const std::string& reason) = 0;

    virtual Result<void> set_line(const LineSettings& /*line*/) { return {}; }
    /// As write(2), and it never waits.
    virtual ssize_t write(ByteView bytes) = 0;
    /// How long a read(2) of the descriptor waits for the first byte.
    [[nodiscard]] virtual Duration read_wait() const { return Duration{0}; }

    /// Whether a fresh descriptor could help when nothing answers.
    [[nodiscard]] virtual bool reopening_may_help() const { return true; }
    /// Whether bytes that were written could still reach the device at some later time.
    [[nodiscard]] virtual bool has_unsent() const { return false; }
};

/// The parts of a link that its transport works with. They outlive it.
struct TransportContext {
    const config::LinkSettings& settings;
    const net::Waiter& waiter;
    LinkMonitor& monitor;
};

using MakeTransport = std::function<std::unique_ptr<Transport>(const TransportContext&)>;

std::unique_ptr<Transport> make_serial_transport(const TransportContext& context);
std::unique_ptr<Transport> make_tcp_transport(const TransportContext& context);

} // namespace fieldferry::links
