#include "agent/uplink/platforms/homeassistant/homeassistant.hpp"

#include <map>
#include <random>

#include "agent/base/json_text.hpp"
#include "agent/base/text.hpp"
#include "agent/uplink/platforms/homeassistant/discovery.hpp"
#include "agent/uplink/platforms/parameters.hpp"
#include "agent/uplink/platforms/retained_topics.hpp"

namespace fieldferry::uplink {
namespace {

class HomeAssistantPlatform final : public Platform {
public:
    explicit HomeAssistantPlatform(PlatformContext& context)
        : context_(context), discovery_(context.settings(), context.agent_id()),
          retained_topics_(context) {}

    [[nodiscard]] DataNeeds data_needs() const override {
        return {.samples = false, .polls = true};
    }

    tl::expected<void, std::string> prepare_connect(const config::BrokerUrl& /*url*/,
                                                    ConnectOptions& options) override {
        if (context_.settings().client_id.empty()) {
            options.client_id += "-homeassistant"; // a generic uplink may share the broker
        }
        options.will = retained("status", "offline");
        return {};
    }

    [[nodiscard]] std::vector<std::string> subscriptions() const override {
        return {discovery_.root() + "+/+/set", discovery_.birth_topic()};
    }

    void connected() override {
        rediscovery_scheduled_ = false;
        retained_topics_.connected();
        announce_agent();
    }

    void before_disconnect(bool /*stopping*/) override {
        devices_.clear();
        context_.send(retained("status", "offline"));
    }

    void disconnected() override { devices_.clear(); }

    Encoded encode(std::span<const storage::OutgoingSample> samples,
                   PayloadBudget /*budget*/) override {
        return {.taken = samples.size()};
    }

    void device_changed(const std::string& name, const polling::DeviceStatus* status) override {
        if (status == nullptr) {
            devices_.erase(name);
            retained_topics_.set(name, {});
            return;
        }
        PublishedDevice& published = devices_[name];
        const bool described =
            published.catalog == status->catalog && published.identity == status->identity;
        // Entities must not be removed only because a driver has not identified the points again
        // yet.
        if (!described && status->catalog->complete()) {
            published = {status->catalog, status->identity};
            send_discovery(*status);
        }
        const bool online = status->presence == polling::Presence::online;
        if (published.online == online) {
            return;
        }
        published.online = online;
        if (online) {
            device_polled(name); // first, so that an old state is never shown as available
            read_parameters(context_, *status->catalog, [this, name](const control::Reply& reply) {
                send_parameters(name, reply);
            });
        }
        context_.send(retained(name + "/status", online ? "online" : "offline"));
    }

    void device_polled(const std::string& name) override {
        const auto published = devices_.find(name);
        const auto latest = context_.registry().latest(name);
        if (published == devices_.end() || !latest || latest->entries.empty()) {
            return;
        }
        JsonObject state;
        for (const storage::Entry& entry : latest->entries) {
            const devices::Point& point = latest->catalog->points()[entry.column];
            state.add_raw(point.name,
                          entry.reading ? discovery_.state_of(point, *entry.reading) : "null");
        }
        std::string json = state.str();
        if (const std::size_t hash = std::hash<std::string>{}(json);
            std::exchange(published->second.state, hash) != hash) {
            context_.send(retained(name + "/state", std::move(json)));
        }
    }

    void alarms_changed() override {
        RetainedTopics::Topics topics{discovery_.agent_config().topic,
                                      discovery_.root() + "status"};
        JsonObject state;
        for (const control::AlarmStatus& alarm : context_.alarms()) {
            state.add(alarm.name, std::string{alarm.active ? "ON" : "OFF"});
            Message config = discovery_.alarm_config(alarm.name);
            topics.insert({config.topic, discovery_.root() + "alarms"});
            if (!own_topics_.contains(config.topic)) {
                context_.send(std::move(config));
            }
        }
        retained_topics_.set({}, topics);
        own_topics_ = std::move(topics);
        if (!state.empty()) {
            context_.send(retained("alarms", state.str()));
        }
    }

    void receive(const IncomingMessage& message) override {
        if (message.topic == discovery_.birth_topic()) {
            if (message.payload == "online" && !message.retained) {
                schedule_rediscovery();
            }
        } else if (message.topic.starts_with(discovery_.root()) && !message.payload.empty()) {
            handle_command(message);
        }
    }

private:
    /// What has been published for a device on this connection.
    struct PublishedDevice {
        std::shared_ptr<const devices::Catalog> catalog;
        Identity identity;
        std::optional<bool> online;
        std::size_t state = 0; ///< a hash
        std::map<std::string, Value> parameters;
    };

    [[nodiscard]] Message retained(const std::string& subtopic, std::string payload) const {
        return {
            .topic = discovery_.root() + subtopic, .payload = std::move(payload), .retain = true};
    }

    void announce_agent() {
        context_.send(discovery_.agent_config());
        own_topics_.clear();
        alarms_changed();
        // After the devices, whose retained availability may be out of date.
        context_.after(Duration{0}, [this] { context_.send(retained("status", "online")); });
    }

    void send_discovery(const polling::DeviceStatus& status) {
        const std::string own = discovery_.root() + status.settings->name;
        std::vector<Message> configs = discovery_.device_configs(status);
        RetainedTopics::Topics topics{own + "/status", own + "/state", own + "/parameters"};
        for (const Message& config : configs) {
            topics.insert(config.topic);
        }
        retained_topics_.set(status.settings->name, topics);
        for (Message& config : configs) {
            context_.send(std::move(config));
        }
    }

    /// The delay is random, so that not all devices send to Home Assistant at once after its
    /// restart.
    void schedule_rediscovery() {
        if (std::exchange(rediscovery_scheduled_, true)) {
            return;
        }
        context_.after(Duration{200 + std::random_device{}() % 1800}, [this] {
            rediscovery_scheduled_ = false;
            devices_.clear();
            announce_agent();
            for (const polling::DeviceStatus& status : context_.registry().devices()) {
                device_changed(status.settings->name, &status);
            }
        });
    }

    void handle_command(const IncomingMessage& message) {
        const auto levels =
            split(std::string_view{message.topic}.substr(discovery_.root().size()), '/');
        if (levels.size() != 3 || levels[0].empty() || levels[1].empty() || levels[2] != "set") {
            return;
        }
        const std::string device{levels[0]};
        context_.submit({.device = device,
                         .point = std::string{levels[1]},
                         .payload = message.payload,
                         .retained = message.retained,
                         .expires_in = message.expires_in,
                         .arrived = message.arrived},
                        [this, device](const control::Reply& reply) {
                            // A point's read-back comes with the poll that follows every write.
                            log_failure(context_, device, reply);
                            send_parameters(device, reply);
                        });
    }

    /// Every template runs on every message, so each has all the keys.
    void send_parameters(const std::string& name, const control::Reply& reply) {
        const auto found = devices_.find(name);
        if (found == devices_.end() || !found->second.catalog) {
            return;
        }
        PublishedDevice& published = found->second;
        for (const auto& [point, value] : reply.values) {
            published.parameters[point] = value;
        }
        JsonObject state;
        for (const devices::Point& point : published.catalog->points()) {
            if (point.parameter && is_exposed(point, context_.settings())) {
                const auto known = published.parameters.find(point.name);
                state.add_raw(point.name, known != published.parameters.end()
                                              ? discovery_.state_of(point, known->second)
                                              : "null");
            }
        }
        if (!state.empty()) {
            context_.send(retained(name + "/parameters", state.str()));
        }
    }

    PlatformContext& context_;
    homeassistant::Discovery discovery_;
    RetainedTopics retained_topics_;
    std::map<std::string, PublishedDevice> devices_;
    RetainedTopics::Topics own_topics_; ///< of the agent and its alarms, on this connection
    bool rediscovery_scheduled_ = false;
};

config::PlatformSpec::Review review_homeassistant(const config::UplinkSettings& uplink,
                                                  const config::Settings& /*site*/) {
    config::PlatformSpec::Review review;
    const std::string prefix = uplink.options.text("discovery_prefix").value_or("");
    if (prefix.empty() || prefix.ends_with('/') ||
        prefix.find_first_of("+#") != std::string::npos || printable(prefix) != prefix) {
        review.errors.push_back(
            {{},
             "discovery_prefix",
             "`discovery_prefix` must be a topic with no `+`, `#` or final `/`, "
             "such as `homeassistant`"});
    }
    return review;
}

} // namespace

PlatformType homeassistant_platform() {
    return {
        {.name = "homeassistant",
         .options = {{.name = "discovery_prefix",
                      .help = "as set in Home Assistant's MQTT integration",
                      .fallback = "homeassistant"}},
         .review = review_homeassistant},
        [](PlatformContext& context) { return std::make_unique<HomeAssistantPlatform>(context); }};
}

} // namespace fieldferry::uplink
