#pragma once

#include <string>

#include "agent/uplink/delivery/connection_context.hpp"
#include "agent/uplink/delivery/connection_phase.hpp"
#include "agent/uplink/delivery/inflight_window.hpp"

namespace fieldferry::uplink {

/// Reports the result of each published message to the queue that it came from. When the
/// connection is lost, it also finds the messages that may have caused that.
class DeliveryTracker {
public:
    DeliveryTracker(const ConnectionContext& context, InflightWindow& inflight)
        : context_(context), inflight_(inflight) {}

    /// `reason_code` is 0 if the broker accepted the message.
    void handle_puback(InflightMessage& entry, int reason_code);
    /// Marks the suspect messages, and returns how the connection ended.
    ConnectionEnd handle_connection_loss(BrokerError::Stage stage, int code);
    /// Empties the in-flight window, so that its replies and records go on the next connection.
    void requeue_unacknowledged(bool broken);

    /// The message for the user. The platform's advice depends on this connection's history.
    [[nodiscard]] std::string describe_error(BrokerError::Stage stage, int code,
                                             std::string topic) const;

private:
    void attribute_disconnect(const std::string& why);

    const ConnectionContext& context_;
    InflightWindow& inflight_;
    const Steady::time_point connected_at_ = Steady::now();
    std::uint64_t acknowledged_ = 0;
    bool delivered_data_ = false; ///< at least one message with samples or events
};

} // namespace fieldferry::uplink
