#pragma once

#include <atomic>
#include <future>
#include <thread>

#include "agent/uplink/delivery/mqtt_connection.hpp"
#include "agent/uplink/uplinks.hpp"

namespace fieldferry::uplink {

/// One named uplink and its thread. It persists across changes of its settings, so that the reply
/// to the command that changed them can be sent on the new connection.
class Uplink final : private PlatformContext {
public:
    Uplink(UplinkServices services, const config::UplinkSettings& settings, std::string agent_id);
    /// Joins the thread. Call `stop` first.
    ~Uplink() override;
    Uplink(const Uplink&) = delete;
    Uplink& operator=(const Uplink&) = delete;

    /// Closes the connection by `deadline`. The future becomes ready after that.
    std::future<void> reconfigure(const config::UplinkSettings& settings, std::string agent_id,
                                  Steady::time_point deadline);
    void stop(Steady::time_point deadline);

    [[nodiscard]] UplinkStatus status() const;
    void agent_problem_changed();
    void alarms_changed();
    /// Meaningful only while it is up, since connecting blocks the thread.
    [[nodiscard]] bool is_stuck() const;

private:
    /// One version of the settings, and the platform that was created for it.
    struct Setup {
        config::UplinkSettings settings;
        std::string agent_id;
        std::unique_ptr<Platform> platform;
        net::Waiter cancel; ///< interrupted on a reconfiguration or a stop
    };
    struct Change {
        std::shared_ptr<Setup> next; ///< null to stop
        Steady::time_point deadline;
        std::promise<void> done;
    };
    struct Command {
        std::shared_ptr<Setup> setup;
        control::OnReply on_reply;
    };

    std::future<void> change_to(std::shared_ptr<Setup> next, Steady::time_point deadline);
    void run();
    void run_setup();
    void run_connection(const ConnectionContext& context, ConnectResult connect_result,
                        BrokerConnector& connector);
    void wait(Steady::time_point until);
    void update_up_state(bool up);
    void set_problem(const std::string& problem, const std::string& url);

    [[nodiscard]] const config::UplinkSettings& settings() const override {
        return setup_->settings;
    }
    [[nodiscard]] const std::string& agent_id() const override { return setup_->agent_id; }
    [[nodiscard]] const polling::DeviceRegistry& registry() const override {
        return *services_.registry;
    }
    [[nodiscard]] ConnectionStatus connection_status() const override;
    [[nodiscard]] std::string agent_problem() const override { return services_.agent_problem(); }
    [[nodiscard]] std::vector<control::AlarmStatus> alarms() const override {
        return services_.alarms();
    }
    [[nodiscard]] PayloadBudget payload_budget() const override {
        return connection_ ? connection_->payload_budget() : last_budget_;
    }
    void send(Message message, std::function<void()> on_sent) override;
    void reply(Message message) override;
    void submit(control::Request request, control::OnReply on_reply) override;
    void resolve_receipt(const std::string& receipt, DeliveryResult result,
                         std::string why) override;
    void after(Duration delay, std::function<void()> action) override;
    void reconnect(std::string why, bool try_next_url) override;
    void limits_changed() override;
    void report_problem(std::string problem) override;
    [[nodiscard]] std::optional<std::string> load_state(const std::string& key) const override;
    void save_state(const std::string& key, const std::string& value) override;

    const UplinkServices services_;
    const std::string name_;
    /// Shared with the gate's callbacks, which may run after the uplink is destroyed.
    const std::shared_ptr<Inbox> inbox_ = std::make_shared<Inbox>();

    mutable std::mutex mutex_; ///< guards the next four; other threads change only `change_`
    std::shared_ptr<Setup> setup_;
    std::unique_ptr<storage::Outbox> outbox_;
    UplinkStatus status_;
    std::optional<Change> change_;

    UnbufferedQueue unbuffered_queue_;
    Throttle throttle_;
    std::optional<BacklogPublisher> publisher_;
    std::optional<MqttConnection> connection_;
    std::map<std::uint64_t, Command> commands_;
    std::uint64_t submitted_ = 0;
    PayloadBudget last_budget_;
    std::map<std::string, std::string> logged_; ///< the last problem of each URL
    bool takes_samples_ = true;
    bool up_ = false;
    std::atomic<Steady::time_point> working_since_{never};
    std::thread thread_;
};

} // namespace fieldferry::uplink
