#pragma once

#include <map>

#include "agent/uplink/delivery/delivery_tracker.hpp"
#include "agent/uplink/delivery/message_sender.hpp"

namespace fieldferry::uplink {

/// The life cycle of one connection, from its CONNACK to its end. It dispatches the client's
/// events, the device updates and the timers.
class MqttConnection {
public:
    MqttConnection(const ConnectionContext& context, ConnectResult connect_result);
    MqttConnection(const MqttConnection&) = delete;
    MqttConnection& operator=(const MqttConnection&) = delete;

    /// Does all the work that is ready. Returns when to call it again if nothing wakes the inbox.
    Steady::time_point run_once();
    [[nodiscard]] const std::optional<ConnectionEnd>& end() const { return state_.end(); }

    /// Sends what is ready, waits for the acknowledgements, and disconnects by `deadline`.
    void close(Steady::time_point deadline, bool stopping, ConnectionEnd end) {
        state_.request_close(deadline, stopping, std::move(end));
    }

    void after(Duration delay, std::function<void()> action);
    void limits_changed() { sender_.limits_changed(); }
    void report_problem(std::string problem) { platform_problem_ = std::move(problem); }

    [[nodiscard]] PayloadBudget payload_budget() const { return sender_.payload_budget(); }
    [[nodiscard]] bool mqtt5() const { return connect_result_.connack.mqtt5; }
    [[nodiscard]] bool started() const { return state_.started(); }
    [[nodiscard]] bool is_open() const { return state_.is_open() && !state_.end(); }
    [[nodiscard]] bool subscribed() const { return started() && !subscriptions_.any_refused(); }
    [[nodiscard]] std::string problem() const;

private:
    /// Returns whether it may have left some for the next run.
    bool handle_events();
    void handle_ack(const Ack& ack);
    void handle_suback(const std::string& filter, int reason_code);
    void begin();
    void receive(const IncomingMessage& message);
    void forward_device_changes();
    void run_timers();
    Steady::time_point continue_closing(Steady::time_point now);
    void finish(ConnectionEnd end, bool broken);

    const ConnectionContext context_;
    ConnectResult connect_result_;
    ConnectionPhase state_;
    InflightWindow inflight_;
    Subscriptions subscriptions_;
    MessageSender sender_;
    DeliveryTracker tracker_;

    std::optional<DeviceUpdates> devices_; ///< while the connection is open
    std::vector<IncomingMessage> early_;   ///< received before the last SUBACK
    std::multimap<Steady::time_point, std::function<void()>> timers_;
    std::string platform_problem_;
};

} // namespace fieldferry::uplink
