#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include <fieldferry/channel.hpp>

namespace fieldferry::links {

/// What a link may carry besides replies and 0x00 or 0xFF padding.
struct Noise {
    bool echo = false; ///< the request is echoed before the reply
    ByteView heartbeat;
    ByteView registration; ///< some DTUs send it before each packet
};

bool starts_with(ByteView bytes, ByteView prefix);
bool is_padding(std::uint8_t byte);

/// Finds the reply among the bytes that follow a request. It has no clock and does no I/O.
///
/// Noise can look like the start of a reply, and data like noise. So nothing is stripped: the
/// framer is tried at each offset where noise could end. Unknown bytes are never skipped, since a
/// weak checksum would eventually match by chance.
class ReplyAssembler {
public:
    enum class State : std::uint8_t {
        silent,   ///< nothing but noise so far
        partial,  ///< something that may yet become the reply
        corrupt,  ///< no further bytes can help
        complete, ///< see `reply`
    };

    static constexpr std::size_t capacity = 4096;

    /// Resets the state and keeps the memory. The arguments must stay valid until the next `begin`.
    void begin(const Exchange& exchange, const Noise& noise);
    State add(ByteView bytes);

    [[nodiscard]] State state() const { return state_; }
    [[nodiscard]] ByteView received() const { return received_; }

    // When complete: the reply, and the bytes before and after it.
    [[nodiscard]] ByteView reply() const { return received().subspan(start_, length_); }
    [[nodiscard]] ByteView before() const { return received().first(start_); }
    [[nodiscard]] ByteView after() const { return received().subspan(start_ + length_); }

    /// Why the partial or corrupt bytes are not a reply.
    [[nodiscard]] std::string error_text() const;

    /// The request was echoed although `Noise::echo` is false.
    [[nodiscard]] bool echo_detected() const { return echo_detected_; }

private:
    State evaluate();
    /// These return whether more bytes could change the outcome at `offset`.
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
