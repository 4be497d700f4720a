#pragma once

#include <optional>
#include <string>

#include "agent/uplink/delivery/broker_connector.hpp"

namespace fieldferry::uplink {

struct ConnectionEnd {
    BrokerConnector::EndReason reason = BrokerConnector::EndReason::lost;
    std::string why;
};

/// The phase of one connection, and the deadlines of its graceful close.
class ConnectionPhase {
public:
    struct CloseRequest {
        ConnectionEnd end;
        bool stopping = false;
        Steady::time_point encode_until; ///< no more records are encoded after this
        Steady::time_point drain_until;  ///< the latest time for `Platform::before_disconnect`
        Steady::time_point deadline;     ///< the latest time for the DISCONNECT
    };

    /// The first subscriptions have been answered.
    [[nodiscard]] bool started() const { return phase_ != Phase::subscribing; }
    /// Records and incoming messages may flow.
    [[nodiscard]] bool is_open() const { return phase_ == Phase::open; }
    [[nodiscard]] const std::optional<CloseRequest>& closing() const { return closing_; }
    [[nodiscard]] const std::optional<ConnectionEnd>& end() const { return end_; }

    void set_open() { phase_ = Phase::open; }
    /// Of several requests, the one with the earliest deadline applies.
    void request_close(Steady::time_point deadline, bool stopping, ConnectionEnd end);
    void set_disconnecting() { phase_ = Phase::disconnecting; }
    void set_ended(ConnectionEnd end) { end_ = std::move(end); }

private:
    enum class Phase : std::uint8_t { subscribing, open, disconnecting };

    Phase phase_ = Phase::subscribing;
    std::optional<CloseRequest> closing_;
    std::optional<ConnectionEnd> end_;
};

} // namespace fieldferry::uplink
