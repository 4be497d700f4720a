#pragma once

#include <map>

#include "agent/uplink/delivery/broker_connector.hpp"
#include "agent/uplink/delivery/device_updates.hpp"
#include "agent/uplink/delivery/inflight_window.hpp"
#include "agent/uplink/delivery/size_limit_estimator.hpp"

namespace fieldferry::uplink {

/// The platform's limits, with the user's keys applied.
Limits limits_of(const Platform& platform, const config::UplinkSettings& settings);

/// One connection, from its CONNACK to its end.
class MqttConnection {
public:
    /// What lasts across connections.
    struct Context {
        const config::UplinkSettings* settings = nullptr;
        polling::DeviceRegistry* registry = nullptr;
        Inbox* inbox = nullptr;
        Platform* platform = nullptr;
        BacklogPublisher* publisher = nullptr;
        UnbufferedQueue* unbuffered_queue = nullptr;
        Throttle* throttle = nullptr;
        SizeLimitEstimator* size_estimator = nullptr;
        bool polls = false;
    };

    struct End {
        BrokerConnector::EndReason reason = BrokerConnector::EndReason::lost;
        std::string why;
    };

    MqttConnection(const Context& context, ConnectResult connect_result);

    /// Does all that can be done now. Returns when to call it again, if the inbox is silent.
    Steady::time_point run_once();
    [[nodiscard]] const std::optional<End>& end() const { return end_; }

    /// Sends what is ready, waits for what is in flight, says goodbye, and ends by `deadline`.
    void close(Steady::time_point deadline, bool stopping, End end);

    void after(Duration delay, std::function<void()> action);
    void limits_changed() { limits_stale_ = true; }
    void report_problem(std::string problem) { platform_problem_ = std::move(problem); }

    [[nodiscard]] PayloadBudget payload_budget() const;
    [[nodiscard]] bool mqtt5() const { return connect_result_.connack.mqtt5; }
    [[nodiscard]] bool started() const { return phase_ != Phase::subscribing; }
    [[nodiscard]] bool subscribed() const { return started() && refused_filters_.empty(); }
    [[nodiscard]] std::string problem() const;

private:
    enum class Phase : std::uint8_t { subscribing, open, disconnecting };
    struct CloseRequest {
        End end;
        bool stopping = false;
        Steady::time_point encode_until;
        Steady::time_point drain_until;
        Steady::time_point deadline;
    };

    // session.cpp
    void handle_events();
    void handle_ack(const Ack& ack);
    void handle_suback(const std::string& filter, int reason_code);
    void begin();
    void receive(const IncomingMessage& message);
    void forward_device_changes();
    void run_timers();
    Steady::time_point continue_closing(Steady::time_point now);
    void handle_connection_loss(BrokerError::Stage stage, int code);
    void attribute_disconnect(const std::string& why);
    void finish(End end, bool broken);
    [[nodiscard]] std::string describe_error(BrokerError::Stage stage, int code,
                                             std::string topic) const;

    // session_sending.cpp
    void refresh_limits();
    [[nodiscard]] std::size_t max_payload() const;
    Steady::time_point send();
    std::optional<Steady::time_point> send_unbuffered(const UnbufferedMessage& next,
                                                      Steady::time_point now);
    std::optional<Steady::time_point> send_data(Steady::time_point now);
    void publish(Message message, InflightMessage entry, Steady::time_point now);
    bool forward_polls();
    [[nodiscard]] bool all_sent() const;

    Context context_;
    ConnectResult connect_result_;
    InflightWindow inflight_;
    std::optional<DeviceUpdates> devices_;
    const Steady::time_point connected_at_ = Steady::now();
    Phase phase_ = Phase::subscribing;
    std::optional<CloseRequest> closing_;
    std::optional<End> end_;

    Limits limits_;
    bool limits_stale_ = true;
    std::size_t base_topic_length_;       ///< the length of a topic that names no device
    std::size_t longest_device_name_ = 0; ///< of a device

    std::deque<std::string> filters_; ///< yet to be asked for
    std::map<std::string, std::string> refused_filters_;
    std::vector<IncomingMessage> early_; ///< came before the last SUBACK
    std::multimap<Steady::time_point, std::function<void()>> timers_;
    std::string platform_problem_;
    std::uint64_t acknowledged_ = 0;
    bool delivered_data_ = false; ///< it has carried data
    std::size_t data_credit_ = 0; ///< owed, so that current values cannot starve the backlog
};

} // namespace fieldferry::uplink
