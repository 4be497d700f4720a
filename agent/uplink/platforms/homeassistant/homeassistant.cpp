#include "agent/uplink/platforms/homeassistant/homeassistant.hpp"

#include <map>
#include <random>

#include "agent/base/json_text.hpp"
#include "agent/base/text.hpp"
#include "agent/uplink/platforms/homeassistant/discovery.hpp"
#include "agent/uplink/platforms/parameters.hpp"
#include "agent/uplink/platforms/roster.hpp"

namespace fieldferry::uplink {
namespace {

class HomeAssistant final : public Platform {
public:
    explicit HomeAssistant(Host& host)
        : host_(host), discovery_(host.settings(), host.agent_id()), roster_(host) {}

    [[nodiscard]] Appetite appetite() const override { return {.samples = false, .polls = true}; }

    tl::expected<void, std::string> log_in(const config::BrokerUrl& /*url*/,
                                           Login& login) override {
        if (host_.settings().client_id.empty()) {
            login.client_id += "-homeassistant"; // a generic uplink may share the broker
        }
        login.will = retained("status", "offline");
        return {};
    }

    [[nodiscard]] std::vector<std::string> subscriptions() const override {
        return {discovery_.root() + "+/+/set", discovery_.birth_topic()};
    }

    void connected() override {
        greeting_ = false;
        roster_.connected();
        announce_agent();
    }

    void goodbye(bool /*stopping*/) override {
        devices_.clear();
        host_.send(retained("status", "offline"));
    }

    void disconnected() override { devices_.clear(); }

    Encoded encode(std::span<const storage::OutgoingSample> samples, Room /*room*/) override {
        return {.taken = samples.size()};
    }

    void device_changed(const std::string& name, const polling::DeviceStatus* status) override {
        if (status == nullptr) {
            devices_.erase(name);
            roster_.set(name, {});
            return;
        }
        Shown& shown = devices_[name];
        const bool described =
            shown.catalog == status->catalog && shown.identity == status->identity;
        // Entities must not be removed just because a driver has yet to learn their points again.
        if (!described && status->catalog->complete()) {
            shown = {status->catalog, status->identity};
            describe(*status);
        }
        const bool online = status->presence == polling::Presence::online;
        if (shown.online == online) {
            return;
        }
        shown.online = online;
        if (online) {
            device_polled(name); // first, so that an old state is never shown as available
            read_parameters(host_, *status->catalog, [this, name](const control::Reply& reply) {
                show_parameters(name, reply);
            });
        }
        host_.send(retained(name + "/status", online ? "online" : "offline"));
    }

    void device_polled(const std::string& name) override {
        const auto shown = devices_.find(name);
        const auto latest = host_.registry().latest(name);
        if (shown == devices_.end() || !latest || latest->entries.empty()) {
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
            std::exchange(shown->second.state, hash) != hash) {
            host_.send(retained(name + "/state", std::move(json)));
        }
    }

    void receive(const Incoming& message) override {
        if (message.topic == discovery_.birth_topic()) {
            if (message.payload == "online" && !message.retained) {
                greet_soon();
            }
        } else if (message.topic.starts_with(discovery_.root()) && !message.payload.empty()) {
            take_command(message);
        }
    }

private:
    /// What this connection has been told of a device.
    struct Shown {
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
        Message config = discovery_.agent_config();
        roster_.set({}, {config.topic, discovery_.root() + "status"});
        host_.send(std::move(config));
        // After the devices, whose retained availability may be out of date.
        host_.after(Duration{0}, [this] { host_.send(retained("status", "online")); });
    }

    void describe(const polling::DeviceStatus& status) {
        const std::string own = discovery_.root() + status.settings->name;
        std::vector<Message> configs = discovery_.device_configs(status);
        Roster::Topics topics{own + "/status", own + "/state", own + "/parameters"};
        for (const Message& config : configs) {
            topics.insert(config.topic);
        }
        roster_.set(status.settings->name, topics);
        for (Message& config : configs) {
            host_.send(std::move(config));
        }
    }

    /// The wait is random so that a restart does not bring all of a home's devices down on it.
    void greet_soon() {
        if (std::exchange(greeting_, true)) {
            return;
        }
        host_.after(Duration{200 + std::random_device{}() % 1800}, [this] {
            greeting_ = false;
            devices_.clear();
            announce_agent();
            for (const polling::DeviceStatus& status : host_.registry().devices()) {
                device_changed(status.settings->name, &status);
            }
        });
    }

    void take_command(const Incoming& message) {
        const auto levels =
            split(std::string_view{message.topic}.substr(discovery_.root().size()), '/');
        if (levels.size() != 3 || levels[0].empty() || levels[1].empty() || levels[2] != "set") {
            return;
        }
        const std::string device{levels[0]};
        host_.submit({.device = device,
                      .point = std::string{levels[1]},
                      .payload = message.payload,
                      .retained = message.retained,
                      .expires_in = message.expires_in,
                      .arrived = message.arrived},
                     [this, device](const control::Reply& reply) {
                         // A point's read-back comes with the poll that follows every write.
                         log_failure(host_, device, reply);
                         show_parameters(device, reply);
                     });
    }

    /// Every template runs on every message, so each has all the keys.
    void show_parameters(const std::string& name, const control::Reply& reply) {
        const auto found = devices_.find(name);
        if (found == devices_.end() || !found->second.catalog) {
            return;
        }
        Shown& shown = found->second;
        for (const auto& [point, value] : reply.values) {
            shown.parameters[point] = value;
        }
        JsonObject state;
        for (const devices::Point& point : shown.catalog->points()) {
            if (point.parameter && is_shown(point, host_.settings())) {
                const auto known = shown.parameters.find(point.name);
                state.add_raw(point.name, known != shown.parameters.end()
                                              ? discovery_.state_of(point, known->second)
                                              : "null");
            }
        }
        if (!state.empty()) {
            host_.send(retained(name + "/parameters", state.str()));
        }
    }

    Host& host_;
    homeassistant::Discovery discovery_;
    Roster roster_;
    std::map<std::string, Shown> devices_;
    bool greeting_ = false;
};

config::PlatformSpec::Review review_homeassistant(const config::UplinkSettings& uplink,
                                                  const config::Settings& /*site*/) {
    config::PlatformSpec::Review review;
    const std::string prefix = uplink.options.text("discovery_prefix").value_or("");
    if (prefix.empty() || prefix.ends_with('/') ||
        prefix.find_first_of("+#") != std::string::npos || printable(prefix) != prefix) {
        review.mistakes.push_back({{},
                                   "discovery_prefix",
                                   "`discovery_prefix` is a topic with no `+`, `#` or final `/`, "
                                   "such as `homeassistant`"});
    }
    return review;
}

} // namespace

PlatformType homeassistant_platform() {
    return {{.name = "homeassistant",
             .options = {{.name = "discovery_prefix",
                          .help = "as set in Home Assistant's MQTT integration",
                          .fallback = "homeassistant"}},
             .review = review_homeassistant},
            [](Host& host) { return std::make_unique<HomeAssistant>(host); }};
}

} // namespace fieldferry::uplink
