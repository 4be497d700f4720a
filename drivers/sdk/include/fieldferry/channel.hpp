#pragma once

#include <functional>
#include <string>

#include <fieldferry/bytes.hpp>
#include <fieldferry/error.hpp>
#include <fieldferry/time.hpp>

namespace fieldferry {

/// A framer's result for the bytes at the start of the received data.
struct Verdict {
    enum class Kind : std::uint8_t {
        incomplete, ///< they may yet become the reply
        complete,   ///< the first `length` bytes are the reply, with a valid checksum
        skip,       ///< the first `length` bytes are padding or a stale reply: drop them
        garbled,    ///< no reply starts here, for `reason`
    };

    Kind kind = Kind::incomplete;
    std::size_t length = 0;
    std::string reason;

    static Verdict incomplete() { return {}; }
    static Verdict complete(std::size_t length) { return {Kind::complete, length, {}}; }
    static Verdict skip(std::size_t length) { return {Kind::skip, length, {}}; }
    static Verdict garbled(std::string reason) { return {Kind::garbled, 0, std::move(reason)}; }
};

/// A pure function, never given an empty view. The channel may ask about the same bytes again and
/// from other offsets, which is how it finds a reply behind padding or a DTU's heartbeat.
using Framer = std::function<Verdict(ByteView received)>;

/// The agent must know whether a write was sent, to report its outcome correctly.
enum class Intent : std::uint8_t { read, write };

/// How to prevent a reply that arrives after its timeout from being accepted as the next reply.
enum class LateReply : std::uint8_t {
    wait_out,  ///< keep the link quiet for another timeout, and discard what comes
    numbered,  ///< replies echo a number from `next_sequence()`, and the framer skips others
    reconnect, ///< close the connection; on a serial line, as `wait_out`
};

struct Exchange {
    Bytes request;
    Framer framer;
    Intent intent = Intent::read;
    LateReply late_reply = LateReply::wait_out;
    Duration gap{0}; ///< silence that the device needs before the request, beyond 3.5 characters
    /// The device may take this long to answer. `wait_out` covers it, however short the timeout.
    Duration slowest_reply{0};
};

/// One device's use of its link. The link configures the line, enforces the gaps, drops echoes and
/// heartbeats, and applies one deadline to each exchange. Nothing else uses the link during a call
/// to the driver.
class Channel {
public:
    virtual ~Channel() = default;

    /// Sends the request once. Returns the reply, or `timeout`, `bad_frame` or `link_down`.
    virtual Result<Bytes> exchange(const Exchange& exchange) = 0;

    /// The device's current address. A write to the device can change it, so never store it.
    [[nodiscard]] virtual int address() const = 0;

    /// A transaction number, counted across all devices of the link.
    virtual std::uint16_t next_sequence() = 0;
};

} // namespace fieldferry
