#pragma once

#include <algorithm>
#include <optional>

#include "agent/uplink/delivery/connection_context.hpp"
#include "agent/uplink/delivery/connection_phase.hpp"
#include "agent/uplink/delivery/device_updates.hpp"
#include "agent/uplink/delivery/subscriptions.hpp"

namespace fieldferry::uplink {

/// The platform's limits, with the user's settings applied.
Limits limits_of(const Platform& platform, const config::UplinkSettings& settings);

/// Chooses the next packet of one connection, and sends it when all limits allow. Subscriptions go
/// first. Replies then take turns with all the rest, in which the other unbuffered messages go
/// first, and current values and buffered records take turns.
class MessageSender {
public:
    MessageSender(const ConnectionContext& context, const ConnectResult& connect_result,
                  const ConnectionPhase& state, Subscriptions& subscriptions,
                  InflightWindow& inflight);

    /// Returns when more can be sent, even without a wake-up. `updates` is null unless the
    /// connection is open.
    Steady::time_point send(DeviceUpdates* updates);
    /// No record is waiting for an acknowledgement to free a slot.
    [[nodiscard]] bool all_sent() const;

    void limits_changed() { limits_stale_ = true; }
    /// Applies the platform's limits, if they have changed.
    void refresh_limits();
    /// A longer name in a topic leaves less of a packet for the payload.
    void note_device_name(const std::string& name) {
        longest_device_name_ = std::max(longest_device_name_, name.size());
    }
    [[nodiscard]] PayloadBudget payload_budget() const;

private:
    using Lane = UnbufferedQueue::Lane;

    // These return nothing if they made progress, otherwise the time at which they can.
    std::optional<Steady::time_point> send_in_turn(DeviceUpdates* updates, Steady::time_point now);
    std::optional<Steady::time_point> send_non_reply(DeviceUpdates* updates,
                                                     Steady::time_point now);
    std::optional<Steady::time_point> send_unbuffered(Lane lane, Steady::time_point now);
    std::optional<Steady::time_point> send_data(Steady::time_point now);

    bool forward_polls(DeviceUpdates* updates);
    void publish(Message message, InflightMessage entry, Steady::time_point now);
    [[nodiscard]] std::size_t max_payload() const;

    const ConnectionContext& context_;
    const ConnectResult& connect_result_;
    const ConnectionPhase& state_;
    Subscriptions& subscriptions_;
    InflightWindow& inflight_;

    Limits limits_;
    bool limits_stale_ = true;
    std::size_t base_topic_length_; ///< of a topic without a device name
    std::size_t longest_device_name_ = 0;
    /// Data messages to send before the next current values, so that those cannot starve the
    /// backlog.
    std::size_t data_credit_ = 0;
    bool reply_sent_last_ = false;
    /// The message whose turn it is must be sent alone, so nothing may pass it.
    bool awaits_isolation_ = false;
};

} // namespace fieldferry::uplink
