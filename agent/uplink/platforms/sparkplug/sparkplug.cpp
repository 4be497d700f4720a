#include "agent/uplink/platforms/sparkplug/sparkplug.hpp"

#include <nlohmann/json.hpp>

#include "agent/base/build.hpp"
#include "agent/base/json.hpp"
#include "agent/base/log.hpp"
#include "agent/base/text.hpp"
#include "agent/base/units.hpp"
#include "agent/uplink/payloads.hpp"
#include "agent/uplink/platforms/sparkplug/devices.hpp"

namespace fieldferry::uplink {
namespace sparkplug {
namespace {

constexpr std::string_view rebirth_metric = "Node Control/Rebirth";
constexpr std::string_view event_metric = "Agent/Event";
/// QoS 0 has no window, and a broker drops what a host does not read in time.
constexpr std::uint64_t default_rate = 1000;
constexpr std::chrono::seconds rebirth_pause{1};
constexpr std::chrono::seconds primary_host_patience{20};

class Node final : public Platform {
public:
    explicit Node(Host& host)
        : host_(host), topics_{option("group"),
                               host.settings().options.text("node").value_or(host.agent_id())},
          primary_(option("primary_host")), devices_(host, topics_) {}

    [[nodiscard]] Limits limits() const override {
        const Duration keepalive = host_.settings().keepalive.value_or(Login{}.keepalive);
        return {.rates = {{Rate::Of::messages, default_rate}},
                .batch = 100,
                .doubt = time_to_notice_silence(keepalive)};
    }

    tl::expected<void, std::string> log_in(const config::BrokerUrl& /*url*/,
                                           Login& login) override {
        bd_seq_ = (parse_integer(host_.recall("bdSeq").value_or("")).value_or(-1) + 1) % 256;
        host_.remember("bdSeq", std::to_string(bd_seq_));
        if (host_.settings().client_id.empty()) {
            login.client_id = topics_.group + '-' + topics_.node;
        }
        login.will = death();
        stamp(*login.will);
        login.will_on_disconnect = true;
        return {};
    }

    [[nodiscard]] std::vector<std::string> subscriptions() const override {
        std::vector<std::string> filters{topics_.of("NCMD"), topics_.of("DCMD", "+")};
        if (!primary_.empty()) {
            filters.push_back(state_topic());
        }
        return filters;
    }

    void connected() override {
        life_ = {};
        if (primary_.empty()) {
            give_birth();
            return;
        }
        host_.after(std::chrono::seconds{2}, [this] {
            if (!life_.born) {
                host_.report("waiting for the primary host `" + primary_ +
                             "` to say that it is online");
            }
        });
        host_.after(primary_host_patience, [this] {
            if (!life_.born && host_.settings().urls.size() > 1) {
                host_.reconnect("the primary host is not online at this broker", true);
            }
        });
    }

    [[nodiscard]] bool ready() const override { return life_.born; }

    void goodbye(bool /*stopping*/) override {
        disconnected();
        host_.send(death());
    }

    void disconnected() override {
        life_.born = false;
        devices_.forget();
    }

    Encoded encode(std::span<const storage::OutgoingSample> samples, Room room) override {
        return devices_.encode(samples, room);
    }

    std::vector<Message> encode_event(const storage::Event& event, Room room) override {
        const Value json = event_json(event, room.bytes - std::min<std::size_t>(room.bytes, 64));
        Message data{topics_.of("NDATA"), {}, 0};
        append_metric(data.payload, {.name = event_metric,
                                     .ts = event.ts,
                                     .historical = event.ts < life_.since,
                                     .value = &json});
        return {data};
    }

    void stamp(Message& message) override {
        const bool numbered = message.topic != topics_.of("NDEATH");
        seq_ = message.topic == topics_.of("NBIRTH") ? 0 : seq_;
        seal(message.payload, wall_clock(), numbered ? std::optional{seq_++} : std::nullopt);
    }

    void device_changed(const std::string& name, const polling::DeviceStatus* status) override {
        if (life_.born) {
            devices_.changed(name, status);
        }
    }

    void receive(const Incoming& message) override {
        if (message.topic == state_topic()) {
            take_state(message.payload);
            return;
        }
        const auto command = decode_command(message.payload);
        const std::string to_device = topics_.of("DCMD") + '/';
        if (!command) {
            log::warning("uplink {}: the message on {} is no Sparkplug B payload, or is over 64KB",
                         host_.settings().name, message.topic);
        } else if (message.topic == topics_.of("NCMD")) {
            take_node_command(*command, message);
        } else if (message.topic.starts_with(to_device) && message.topic != to_device &&
                   !message.payload.empty()) {
            devices_.command(message.topic.substr(to_device.size()), *command, message);
        }
    }

private:
    /// Of one connection.
    struct Life {
        bool born = false;
        Timestamp since;
        std::optional<double> host_time; ///< of the last STATE
        bool resting = false;            ///< after a rebirth
        bool asked_again = false;
    };

    [[nodiscard]] std::string option(std::string_view key) const {
        return host_.settings().options.text(key).value_or("");
    }

    [[nodiscard]] std::string state_topic() const { return "spBv1.0/STATE/" + primary_; }

    [[nodiscard]] Message death() const {
        const Value number = bd_seq_;
        Message message{topics_.of("NDEATH")};
        append_metric(message.payload,
                      {.name = "bdSeq", .type = ValueType::int64, .value = &number});
        return message;
    }

    void give_birth() {
        life_.born = true;
        life_.since = wall_clock();
        host_.report({});
        Message birth{topics_.of("NBIRTH"), {}, 0};
        const auto add = [&](std::string_view name, const Value& value) {
            append_metric(
                birth.payload,
                {.name = name, .ts = life_.since, .type = type_of(value), .value = &value});
        };
        add("bdSeq", bd_seq_);
        add(rebirth_metric, false);
        add("Agent/Version", std::string{build::version()});
        add(event_metric, std::string{});
        host_.send(std::move(birth));
        devices_.forget();
        for (const polling::DeviceStatus& status : host_.registry().devices()) {
            devices_.changed(status.settings->name, &status);
        }
    }

    /// A host may ask once for each message that puzzled it.
    void give_birth_again() {
        life_.asked_again = life_.resting;
        if (std::exchange(life_.resting, true)) {
            return;
        }
        give_birth();
        host_.after(rebirth_pause, [this] {
            life_.resting = false;
            if (life_.asked_again) {
                give_birth_again();
            }
        });
    }

    void take_node_command(const Command& command, const Incoming& message) {
        for (const Write& write : command.writes) {
            if (write.name != rebirth_metric) {
                log::warning("uplink {}: the node has no metric `{}` that can be written",
                             host_.settings().name, write.name.substr(0, 100));
            } else if (write.raw == Value{true} && life_.born && !message.retained) {
                give_birth_again();
            }
        }
    }

    void take_state(const std::string& payload) {
        const Json state = parse_json(payload).value_or(Json{});
        if (!state.is_object() || !state.value("online", Json{}).is_boolean() ||
            !state.value("timestamp", Json{}).is_number()) {
            log::warning("uplink {}: {} is not the JSON of Sparkplug 3.0", host_.settings().name,
                         state_topic());
            return;
        }
        const auto time = state["timestamp"].get<double>();
        if (time < life_.host_time.value_or(time)) {
            return;
        }
        life_.host_time = time;
        const bool online = state["online"].get<bool>();
        if (online && !life_.born) {
            give_birth();
        } else if (!online && life_.born) {
            host_.reconnect("the primary host `" + primary_ + "` has gone offline", true);
        }
    }

    Host& host_;
    Topics topics_;
    std::string primary_;
    Devices devices_;
    Life life_;
    std::int64_t bd_seq_ = 0;
    std::uint8_t seq_ = 0;
};

config::PlatformSpec::Review review_node(const config::UplinkSettings& uplink,
                                         const config::Settings& site) {
    config::PlatformSpec::Review review;
    for (const std::string key : {"group", "node", "primary_host"}) {
        const std::string id = uplink.options.text(key).value_or("-");
        if (id.empty() || id.find_first_of("+/#") != std::string::npos || printable(id) != id) {
            review.mistakes.push_back({{}, key, '`' + key + "` is an id with no `+`, `/` or `#`"});
        }
    }
    std::map<std::string, std::string> spellings;
    const auto note = [&](const std::string& name) {
        if (const auto [first, added] = spellings.emplace(lower(name), name); !added) {
            review.warnings.push_back("a Sparkplug host may confuse `" + first->second + "` and `" +
                                      name + "`, which differ only in case; rename one");
        }
    };
    for (const auto& device : site.devices) {
        note(device->name);
        for (const devices::Point& point : device->catalog->points()) {
            note(device->name + '.' + point.name);
        }
    }
    return review;
}

} // namespace
} // namespace sparkplug

PlatformType sparkplug_platform() {
    std::vector<OptionSpec> options{
        {.name = "group", .help = "the group id", .required = true},
        {.name = "node", .help = "the edge node id; by default the agent's id"},
        {.name = "primary_host", .help = "publish only while this host application is online"},
        {.name = "max_command_age",
         .kind = OptionKind::duration,
         .help = "a command with an older timestamp is expired; 0 for no check",
         .fallback = "60s"}};
    return {{"sparkplug", std::move(options), true, sparkplug::review_node},
            [](Host& host) { return std::make_unique<sparkplug::Node>(host); }};
}

} // namespace fieldferry::uplink
