#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "agent/config/platform_spec.hpp"
#include "agent/control/request.hpp"
#include "agent/polling/device_registry.hpp"
#include "agent/uplink/limits.hpp"
#include "agent/uplink/message.hpp"
#include "storage/outbox.hpp"

// A platform is a translator: it has no socket, thread or SQL, and never blocks. The one delivery
// loop calls it, and it calls the loop back through `PlatformContext`, all on the uplink's thread.
namespace fieldferry::uplink {

/// How a message of samples or events ended.
enum class DeliveryResult : std::uint8_t {
    delivered,
    throttled, ///< all data pauses briefly, then it is sent again
    refused,   ///< no fault of its content: it is kept, and tried ever more rarely
    invalid,   ///< for its content: set aside, but only once its device's later samples pass
};

struct ConnectionStatus {
    storage::Backlog backlog;
    std::string problem;     ///< as in `fieldferry status`
    bool subscribed = false; ///< the broker granted every subscription
    bool mqtt5 = false;
};

/// What a platform may ask of the loop. None of these calls the platform back before it returns.
class PlatformContext {
public:
    virtual ~PlatformContext() = default;

    [[nodiscard]] virtual const config::UplinkSettings& settings() const = 0;
    [[nodiscard]] virtual const std::string& agent_id() const = 0;
    [[nodiscard]] virtual const polling::DeviceRegistry& registry() const = 0;
    [[nodiscard]] virtual ConnectionStatus connection_status() const = 0;
    [[nodiscard]] virtual PayloadBudget payload_budget() const = 0;

    /// In order, ahead of samples and events, and forgotten when the connection ends. A retained
    /// message replaces one for its topic that still waits. `on_sent` is called on the PUBACK.
    virtual void send(Message message, std::function<void()> on_sent = {}) = 0;

    /// Ahead of everything else, and kept for a minute if the connection ends.
    virtual void reply(Message message) = 0;

    /// Hands a command to the gate. `source`, `uplink` and `allowed` are filled in. The platform
    /// lives until `on_reply` has run, even if new settings have replaced it meanwhile.
    virtual void submit(control::Request request, control::OnReply on_reply) = 0;

    /// The platform's answer to the message with this `receipt`. An unknown one is ignored.
    virtual void resolve_receipt(const std::string& receipt, DeliveryResult result,
                                 std::string why = {}) = 0;

    /// Calls `action` once, unless the connection ends first.
    virtual void after(Duration delay, std::function<void()> action) = 0;

    /// Waits for what is in flight, calls `before_disconnect`, and connects again: to the next
    /// `url`, if `try_next_url`, and then `Limits::doubt` applies as if the connection had broken.
    virtual void reconnect(std::string why, bool try_next_url) = 0;

    /// `Platform::limits` has a new answer.
    virtual void limits_changed() = 0;

    /// For the log and `status`, until the connection ends or it is replaced; empty for none.
    virtual void report_problem(std::string problem) = 0;

    /// Lasting state, this uplink's own. `save_state` waits for the disk, if the value is new.
    [[nodiscard]] virtual std::optional<std::string> load_state(const std::string& key) const = 0;
    virtual void save_state(const std::string& key, const std::string& value) = 0;
};

/// The records count as delivered when every message is proven: by its PUBACK, by
/// `PlatformContext::settle` if it has a `receipt`, or by leaving if its QoS is 0. With no message,
/// they do at once. A message that is larger than the `PayloadBudget` is never sent, and its
/// records are set aside.
struct Encoded {
    std::vector<Message> messages;
    std::size_t taken = 1; ///< how many of the samples offered, from the first; at least 1
};

/// What a platform wants of the readings.
struct DataNeeds {
    bool samples = true; ///< false: current values only, and no backlog is kept
    bool polls = false;  ///< `device_polled` is called
};

/// One for each uplink, living across its connections. A change of its settings makes a new one.
class Platform {
public:
    virtual ~Platform() = default;

    /// Asked once, if the user gave no `url`.
    [[nodiscard]] virtual std::vector<config::BrokerUrl> default_urls() const { return {}; }
    /// Asked once.
    [[nodiscard]] virtual DataNeeds data_needs() const { return {}; }
    /// Asked at the start, before `connected`, and after `PlatformContext::limits_changed`.
    [[nodiscard]] virtual Limits limits() const { return {}; }

    /// For each CONNECT. `options` holds the user's keys, and the agent's id if there is no
    /// `client_id`. An error is shown to the user, and the loop tries again later.
    virtual tl::expected<void, std::string> prepare_connect(const config::BrokerUrl& url,
                                                            ConnectOptions& options) = 0;

    /// Topic filters, asked on each connection. They are subscribed to one a packet.
    [[nodiscard]] virtual std::vector<std::string> subscriptions() const = 0;

    /// The subscriptions are answered. `device_changed` follows for every device.
    virtual void connected() {}
    /// No sample or event is taken while this is false.
    [[nodiscard]] virtual bool ready() const { return true; }
    /// Before a deliberate disconnect: `send` the last words. The loop may be back (`stopping` is
    /// false) or not.
    virtual void before_disconnect(bool /*stopping*/) {}
    /// Follows each `connected`, however the connection ended.
    virtual void disconnected() {}

    /// `samples` is never empty, and may mix devices. Each device's are in order.
    virtual Encoded encode(std::span<const storage::OutgoingSample> samples,
                           PayloadBudget budget) = 0;
    virtual std::vector<Message> encode_event(const storage::Event& /*event*/,
                                              PayloadBudget /*room*/) {
        return {};
    }
    /// The last word on each message, in the order of the wire: for a counter or a time of sending.
    /// Leave room for what it adds.
    virtual void finalize(Message& /*message*/) {}

    // These three are called only between `connected` and `before_disconnect` or `disconnected`.

    /// Its presence, identity or points may have changed. `status` is null if it was removed.
    virtual void device_changed(const std::string& /*name*/,
                                const polling::DeviceStatus* /*status*/) {}
    /// `DeviceRegistry::latest` has news. Polls that come faster than the link takes them are
    /// merged.
    virtual void device_polled(const std::string& /*name*/) {}
    virtual void receive(const IncomingMessage& message) = 0;

    /// The likely cause and its mend, in the platform's terms; empty if it has nothing to add.
    [[nodiscard]] virtual std::string explain(const BrokerError& /*trouble*/) const { return {}; }
};

struct PlatformType {
    config::PlatformSpec spec;
    /// The host outlives the platform. The constructor may use `settings`, `agent_id` and
    /// `load_state`.
    std::function<std::unique_ptr<Platform>(PlatformContext&)> create;
};

/// Every platform, `generic` first.
const std::vector<PlatformType>& platform_types();

} // namespace fieldferry::uplink
