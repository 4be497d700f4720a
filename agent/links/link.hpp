#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "agent/config/link_settings.hpp"

namespace fieldferry::links {

/// Bytes that were sent or received.
struct TraceEntry {
    enum class Kind : std::uint8_t { sent, received, discarded };

    Timestamp ts;
    Kind kind = Kind::sent;
    Bytes bytes;
};

using Tracer = std::function<void(const TraceEntry&)>;

struct LinkStatus {
    bool open = false;
    std::string peer;  ///< the serial port's path, or the peer's address
    std::string error; ///< why it is not open
    std::uint64_t exchanges = 0;
    std::uint64_t timeouts = 0;
    std::uint64_t bad_frames = 0;
    std::uint64_t opens = 0;
    Steady::duration busy{0}; ///< all the time spent in exchanges and their gaps
};

/// The device that the next exchanges are with.
struct Target {
    Placement placement;
    Duration timeout{1000};
    /// A write that cannot be sent by then, because of a gap or a slow connection, fails with
    /// `timeout` and is not sent.
    Steady::time_point write_by = Steady::time_point::max();
};

/// A serial port or a socket that is opened on demand. Not thread-safe, except where stated.
class Link : public Channel {
public:
    virtual void set_target(const Target& target) = 0;

    /// Counts `Intent::write` requests of which any byte may have been sent.
    [[nodiscard]] virtual std::uint64_t writes_sent() const = 0;

    /// Until then an exchange would only wait, for `min_gap` or for a late reply to pass.
    [[nodiscard]] virtual Steady::time_point ready_at() const = 0;
    /// A late reply to an earlier link on the same port may arrive until then.
    virtual void keep_quiet_until(Steady::time_point time) = 0;

    /// `tracer` receives all bytes until it is replaced. It may be empty. Returns the previous one.
    virtual Tracer trace(Tracer tracer) = 0;

    /// Thread-safe and permanent: the current exchange and all later ones fail with `link_down`.
    virtual void interrupt() = 0;

    // Thread-safe.
    [[nodiscard]] virtual LinkStatus status() const = 0;
    [[nodiscard]] virtual std::vector<TraceEntry> recent_frames() const = 0;
};

/// Creates links, and owns the ports that `listen` links share. It outlives its links.
class LinkFactory {
public:
    static std::unique_ptr<LinkFactory> create();

    virtual ~LinkFactory() = default;

    /// Never fails or blocks: `exchange` and `status` report an error on opening. `on_dial_in` is
    /// called, on another thread, whenever a device has dialled in. It must only record that and
    /// return, and take no lock that is held while a link is used or destroyed.
    virtual std::unique_ptr<Link> make(const config::LinkSettings& settings,
                                       std::function<void()> on_dial_in = {}) = 0;
};

} // namespace fieldferry::links
