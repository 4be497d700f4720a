#pragma once

#include "agent/server/unit.hpp"

namespace fieldferry::server {

/// Modbus RTU on a line that other units may share, without the port: bytes in, bytes out.
///
/// Adapters deliver bytes in batches, so the pauses between frames cannot be seen. Frames are
/// found by their length and checksum instead, those of other units too. After noise, a request
/// is recognised by the long silence that follows it.
class RtuSession {
public:
    RtuSession(Unit& unit, Wake wake);

    void receive(ByteView bytes, Steady::time_point now);

    /// The reply to send now, if any. Call it after `receive`, after `wake`, and when `due`.
    Bytes take_reply(Steady::time_point now);
    [[nodiscard]] Steady::time_point due() const;
    /// The reply that the master waits for, if any. It is the session's last.
    Bytes take_last_reply();

private:
    ByteView without_echo(ByteView bytes);
    /// The size of the frame at the start of `heard_`; 0 if there is none yet.
    std::size_t take_frame(std::uint8_t address);
    void resynchronise();
    void discard(std::size_t count);
    void handle(ByteView request, std::uint8_t address);

    Unit& unit_;
    Wake wake_;
    LineSettings line_;
    bool has_echo_;

    Bytes heard_;
    Steady::time_point heard_at_;
    Steady::time_point resynchronise_at_ = never;
    Bytes echo_; ///< what is still to come back of the last reply
    Steady::time_point echo_by_;
    std::shared_ptr<const Answer> answer_;
    std::uint8_t answer_from_ = 0;
};

} // namespace fieldferry::server
