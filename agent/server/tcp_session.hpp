#pragma once

#include <list>

#include "agent/server/unit.hpp"

namespace fieldferry::server {

/// Modbus TCP for one client, without the socket: bytes in, bytes out. Requests are answered in
/// order.
class TcpSession {
public:
    TcpSession(Unit& unit, Wake wake) : unit_(unit), wake_(std::move(wake)) {}

    /// Its memory is bounded if the caller gives it a bounded piece, and only while `wants_input`.
    void receive(ByteView bytes, Steady::time_point now);
    /// The client will send nothing more, but may still read.
    void end_input() { input_ended_ = true; }
    [[nodiscard]] bool wants_input() const;

    /// Starts at most one request, and returns at most one reply. Call it again after `wake`, and
    /// while `has_work`.
    Bytes take_reply();
    [[nodiscard]] bool has_work() const;
    /// The reply to the request that has been started, if any. It is the session's last.
    Bytes take_last_reply();

    /// The input has ended or is not Modbus TCP, and all requests before that have their reply.
    [[nodiscard]] bool finished() const { return input_ended_ && requests_.empty(); }

private:
    struct Arrival {
        modbus::Frame frame;
        Steady::time_point at;
    };

    Unit& unit_;
    Wake wake_;
    Bytes partial_;
    bool input_ended_ = false;
    std::list<Arrival> requests_;
    std::shared_ptr<const Answer> answer_; ///< to the first of `requests_`
};

} // namespace fieldferry::server
