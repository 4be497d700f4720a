#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "agent/config/platform_spec.hpp"
#include "agent/control/alarm_status.hpp"
#include "agent/control/request.hpp"
#include "agent/polling/device_registry.hpp"
#include "agent/uplink/limits.hpp"
#include "agent/uplink/message.hpp"
#include "storage/outbox.hpp"

// A platform only converts data: it has no socket, thread or SQL, and never blocks. The uplink
// calls it, and it calls back through `PlatformContext`, all on the uplink's thread.
namespace fieldferry::uplink {

/// The result of sending a message with samples or events.
enum class DeliveryResult : std::uint8_t {
    delivered,
    throttled, ///< all data pauses briefly, then the message is resent
    refused,   ///< not because of its content: kept, and retried with exponential back-off
    invalid,   ///< because of its content: set aside once later samples of its device succeed
};

struct ConnectionStatus {
    storage::Backlog backlog;
    std::string problem;     ///< as in `fieldferry status`
    bool subscribed = false; ///< the broker granted every subscription
    bool mqtt5 = false;
};

/// The uplink's services to a platform. None of them calls the platform back before it returns.
class PlatformContext {
public:
    virtual ~PlatformContext() = default;

    [[nodiscard]] virtual const config::UplinkSettings& settings() const = 0;
    [[nodiscard]] virtual const std::string& agent_id() const = 0;
    [[nodiscard]] virtual const polling::DeviceRegistry& registry() const = 0;
    [[nodiscard]] virtual ConnectionStatus connection_status() const = 0;
    /// What is wrong with the agent as a whole, as in `fieldferry status`; empty for nothing.
    [[nodiscard]] virtual std::string agent_problem() const { return {}; }
    /// All that are configured, active or not.
    [[nodiscard]] virtual std::vector<control::AlarmStatus> alarms() const { return {}; }
    [[nodiscard]] virtual PayloadBudget payload_budget() const = 0;

    /// Sends in order, ahead of samples and events. Unsent messages are discarded when the
    /// connection ends. A retained message replaces an unsent one with the same topic. `on_sent` is
    /// called on the PUBACK.
    virtual void send(Message message, std::function<void()> on_sent = {}) = 0;

    /// Sends ahead of everything else, but a run of replies takes turns with the other messages. A
    /// reply is kept for a minute if the connection ends.
    virtual void reply(Message message) = 0;

    /// Passes a command to the gate. `source`, `uplink` and `allowed` are filled in. The platform
    /// is kept alive until `on_reply` has run, even if new settings have replaced it.
    virtual void submit(control::Request request, control::OnReply on_reply) = 0;

    /// Reports the platform's response to the message with this `receipt`. An unknown receipt is
    /// ignored.
    virtual void resolve_receipt(const std::string& receipt, DeliveryResult result,
                                 std::string why = {}) = 0;

    /// Calls `action` once, unless the connection ends first.
    virtual void after(Duration delay, std::function<void()> action) = 0;

    /// Waits for the messages in flight, calls `before_disconnect`, and reconnects. With
    /// `try_next_url` it uses the next `url`, and `Limits::resend_window` applies as if the
    /// connection had broken.
    virtual void reconnect(std::string why, bool try_next_url) = 0;

    /// The result of `Platform::limits` has changed.
    virtual void limits_changed() = 0;

    /// Shown in the log and in `status` until it is replaced or the connection ends. Empty clears
    /// it.
    virtual void report_problem(std::string problem) = 0;

    /// Persistent state of this uplink. `save_state` waits for the disk if the value has changed.
    [[nodiscard]] virtual std::optional<std::string> load_state(const std::string& key) const = 0;
    virtual void save_state(const std::string& key, const std::string& value) = 0;
};

/// The records count as delivered when every message is confirmed: by its PUBACK, by
/// `PlatformContext::resolve_receipt` if it has a `receipt`, or by being sent if its QoS is 0. If
/// there is no message, they count immediately. A message that exceeds the size limit is never
/// sent, and its records are set aside.
struct Encoded {
    std::vector<Message> messages;
    std::size_t taken = 1; ///< how many of the leading samples were encoded; at least 1
};

/// Which data a platform needs.
struct DataNeeds {
    bool samples = true; ///< false: current values only, and no backlog is kept
    bool polls = false;  ///< `device_polled` is called
};

/// One per uplink, kept across its connections. A change of the settings creates a new one.
class Platform {
public:
    virtual ~Platform() = default;

    /// Called once, if the user set no `url`.
    [[nodiscard]] virtual std::vector<config::BrokerUrl> default_urls() const { return {}; }
    /// Called once.
    [[nodiscard]] virtual DataNeeds data_needs() const { return {}; }
    /// Called at the start, before `connected`, and after `PlatformContext::limits_changed`.
    [[nodiscard]] virtual Limits limits() const { return {}; }

    /// Called for each CONNECT. `options` holds the user's settings, and the agent's id if there is
    /// no `client_id`. An error is shown to the user, and the uplink retries later.
    virtual tl::expected<void, std::string> prepare_connect(const config::BrokerUrl& url,
                                                            ConnectOptions& options) = 0;

    /// The topic filters. Called on each connection. Each filter is sent in its own SUBSCRIBE.
    [[nodiscard]] virtual std::vector<std::string> subscriptions() const = 0;

    /// All SUBACKs have arrived. `device_changed` follows for every device.
    virtual void connected() {}
    /// No sample or event is sent while this is false.
    [[nodiscard]] virtual bool ready() const { return true; }
    /// Called before a deliberate disconnect, to `send` the final messages. If `stopping` is false,
    /// the uplink will reconnect.
    virtual void before_disconnect(bool /*stopping*/) {}
    /// Follows each `connected`, however the connection ended.
    virtual void disconnected() {}

    /// `samples` is never empty, and may mix devices. Each device's are in order.
    virtual Encoded encode(std::span<const storage::OutgoingSample> samples,
                           PayloadBudget budget) = 0;
    virtual std::vector<Message> encode_event(const storage::Event& /*event*/,
                                              PayloadBudget /*budget*/) {
        return {};
    }
    /// Called on each message just before it is sent, in sending order, to add a counter or a
    /// timestamp. `encode` must reserve space for that.
    virtual void finalize(Message& /*message*/) {}

    // These five are called only between `connected` and `before_disconnect` or `disconnected`.

    /// The device's presence, identity or points may have changed. `status` is null if it was
    /// removed.
    virtual void device_changed(const std::string& /*name*/,
                                const polling::DeviceStatus* /*status*/) {}
    /// `DeviceRegistry::latest` has new values. Polls that come faster than they can be sent are
    /// merged.
    virtual void device_polled(const std::string& /*name*/) {}
    virtual void receive(const IncomingMessage& message) = 0;
    /// The result of `PlatformContext::agent_problem` may have changed.
    virtual void agent_problem_changed() {}
    /// Likewise, for `PlatformContext::alarms`.
    virtual void alarms_changed() {}

    /// The likely cause and its fix, in the platform's terms; empty if it has nothing to add.
    [[nodiscard]] virtual std::string explain(const BrokerError& /*error*/) const { return {}; }
};

struct PlatformType {
    config::PlatformSpec spec;
    /// The context outlives the platform. The constructor may use `settings`, `agent_id` and
    /// `load_state`.
    std::function<std::unique_ptr<Platform>(PlatformContext&)> create;
};

/// Every platform, `generic` first.
const std::vector<PlatformType>& platform_types();

} // namespace fieldferry::uplink
