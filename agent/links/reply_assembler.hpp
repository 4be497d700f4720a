#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include <fieldferry/channel.hpp>

namespace fieldferry::links {

/// What a link may carry besides replies and 0x00 or 0xFF padding.
struct Noise {
    bool echo = false; ///< the request comes back first
    ByteView heartbeat;
    ByteView registration; ///< a modem's identity, which some put before each packet
};

bool starts_with(ByteView bytes, ByteView prefix);
bool is_padding(std::uint8_t byte);

/// Finds the reply among the bytes that follow a request. It has no clock and does no I/O.
///
/// Noise can look like the start of a reply, and data like noise. So nothing is stripped: each
/// place that noise could end at is offered to the framer, and a reply is taken whole from there.
/// Nothing unknown is stepped over, since a weak checksum would sooner or later fit somewhere.
class ReplyAssembler {
public:
    enum class State : std::uint8_t {
        silent,   ///< nothing but noise so far
        partial,  ///< something that may yet become the reply
        corrupt,  ///< no further bytes can help
        complete, ///< see `reply`
    };

    static constexpr std::size_t capacity = 4096;

    /// Starts afresh, keeping its memory. The arguments must last until the next `begin`.
    void begin(const Exchange& exchange, const Noise& noise);
    State add(ByteView bytes);

    [[nodiscard]] State state() const { return state_; }
    [[nodiscard]] ByteView received() const { return received_; }

    // When complete: the reply, and what lay around it.
    [[nodiscard]] ByteView reply() const { return received().subspan(start_, length_); }
    [[nodiscard]] ByteView before() const { return received().first(start_); }
    [[nodiscard]] ByteView after() const { return received().subspan(start_ + length_); }

    /// Why partial or garbled bytes are no reply.
    [[nodiscard]] std::string error_text() const;

    /// The request came back although `Noise::echo` is false.
    [[nodiscard]] bool echo_detected() const { return echo_detected_; }

private:
    State evaluate();
    /// These say whether more bytes could change the outcome at `offset`.
    bool examine(std::size_t offset);
    bool skip_token(std::size_t offset, ByteView token);
    bool look_for_echo(std::size_t offset);
    bool look_for_reply(std::size_t offset);
    void join_packets();

    const Exchange* exchange_ = nullptr;
    Noise noise_;
    Bytes received_;
    std::vector<bool> candidates_; ///< by offset, one past the end included
    std::size_t first_candidate_ = 0;
    State state_ = State::silent;
    std::size_t start_ = 0;
    std::size_t length_ = 0;
    std::string reason_;
    bool reason_is_likely_ = false;
    bool echo_due_ = false;
    bool echo_detected_ = false;
};

} // namespace fieldferry::links
