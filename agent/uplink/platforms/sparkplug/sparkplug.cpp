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
constexpr std::chrono::seconds rebirth_pause{1};
constexpr std::chrono::seconds primary_host_timeout{20};

class EdgeNode final : public Platform {
public:
    explicit EdgeNode(PlatformContext& context)
        : context_(context), topics_{option("group"),
                                     context.settings().options.text("node").value_or(
                                         context.agent_id())},
          primary_(option("primary_host")), devices_(context, topics_) {}

    [[nodiscard]] Limits limits() const override {
        const Duration keepalive =
            context_.settings().keepalive.value_or(ConnectOptions{}.keepalive);
        return {.rates = {{Rate::Of::messages, default_rate}},
                .batch = 100,
                .resend_window = dead_connection_timeout(keepalive)};
    }

    tl::expected<void, std::string> prepare_connect(const config::BrokerUrl& /*url*/,
                                                    ConnectOptions& options) override {
        bd_seq_ = (parse_integer(context_.load_state("bdSeq").value_or("")).value_or(-1) + 1) % 256;
        context_.save_state("bdSeq", std::to_string(bd_seq_));
        if (context_.settings().client_id.empty()) {
            options.client_id = topics_.group + '-' + topics_.node;
        }
        options.will = death_message();
        finalize(*options.will);
        options.will_on_disconnect = true;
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
        state_ = {};
        if (primary_.empty()) {
            send_birth();
            return;
        }
        context_.after(std::chrono::seconds{2}, [this] {
            if (!state_.birth_sent) {
                context_.report_problem("waiting for the primary host `" + primary_ +
                                        "` to come online");
            }
        });
        context_.after(primary_host_timeout, [this] {
            if (!state_.birth_sent && context_.settings().urls.size() > 1) {
                context_.reconnect("the primary host is not online at this broker", true);
            }
        });
    }

    [[nodiscard]] bool ready() const override { return state_.birth_sent; }

    void before_disconnect(bool /*stopping*/) override {
        disconnected();
        context_.send(death_message());
    }

    void disconnected() override {
        state_.birth_sent = false;
        devices_.disconnected();
    }

    Encoded encode(std::span<const storage::OutgoingSample> samples,
                   PayloadBudget budget) override {
        return devices_.encode(samples, budget);
    }

    std::vector<Message> encode_event(const storage::Event& event, PayloadBudget budget) override {
        const Value json =
            event_json(event, budget.bytes - std::min<std::size_t>(budget.bytes, 64));
        Message data{topics_.of("NDATA"), {}, 0};
        append_metric(data.payload, {.name = event_metric,
                                     .ts = event.ts,
                                     .historical = event.ts < state_.since,
                                     .value = &json});
        return {data};
    }

    void finalize(Message& message) override {
        const bool numbered = message.topic != topics_.of("NDEATH");
        seq_ = message.topic == topics_.of("NBIRTH") ? 0 : seq_;
        add_header_and_seq(message.payload, wall_clock(),
                           numbered ? std::optional{seq_++} : std::nullopt);
    }

    void device_changed(const std::string& name, const polling::DeviceStatus* status) override {
        if (state_.birth_sent) {
            devices_.changed(name, status);
        }
    }

    void receive(const IncomingMessage& message) override {
        if (message.topic == state_topic()) {
            handle_state(message.payload);
            return;
        }
        const auto command = decode_command(message.payload);
        const std::string to_device = topics_.of("DCMD") + '/';
        if (!command) {
            log::warning(
                "uplink {}: the message on {} is not a Sparkplug B payload, or is over 64KB",
                context_.settings().name, message.topic);
        } else if (message.topic == topics_.of("NCMD")) {
            handle_node_command(*command, message);
        } else if (message.topic.starts_with(to_device) && message.topic != to_device &&
                   !message.payload.empty()) {
            devices_.command(message.topic.substr(to_device.size()), *command, message);
        }
    }

private:
    /// Reset for each connection.
    struct NodeState {
        bool birth_sent = false;
        Timestamp since;
        std::optional<double> host_time; ///< of the last STATE
        bool rebirth_paused = false;     ///< after a rebirth
        bool rebirth_pending = false;
    };

    [[nodiscard]] std::string option(std::string_view key) const {
        return context_.settings().options.text(key).value_or("");
    }

    [[nodiscard]] std::string state_topic() const { return "spBv1.0/STATE/" + primary_; }

    [[nodiscard]] Message death_message() const {
        const Value number = bd_seq_;
        Message message{topics_.of("NDEATH")};
        append_metric(message.payload,
                      {.name = "bdSeq", .type = ValueType::int64, .value = &number});
        return message;
    }

    void send_birth() {
        state_.birth_sent = true;
        state_.since = wall_clock();
        context_.report_problem({});
        Message birth{topics_.of("NBIRTH"), {}, 0};
        const auto add = [&](std::string_view name, const Value& value) {
            append_metric(
                birth.payload,
                {.name = name, .ts = state_.since, .type = type_of(value), .value = &value});
        };
        add("bdSeq", bd_seq_);
        add(rebirth_metric, false);
        add("Agent/Version", std::string{build::version()});
        add(event_metric, std::string{});
        context_.send(std::move(birth));
        devices_.clear();
        for (const polling::DeviceStatus& status : context_.registry().devices()) {
            devices_.changed(status.settings->name, &status);
        }
    }

    /// Rate-limited, because a host may request a rebirth for each message that it cannot process.
    void handle_rebirth_request() {
        state_.rebirth_pending = state_.rebirth_paused;
        if (std::exchange(state_.rebirth_paused, true)) {
            return;
        }
        send_birth();
        context_.after(rebirth_pause, [this] {
            state_.rebirth_paused = false;
            if (state_.rebirth_pending) {
                handle_rebirth_request();
            }
        });
    }

    void handle_node_command(const Command& command, const IncomingMessage& message) {
        for (const Write& write : command.writes) {
            if (write.name != rebirth_metric) {
                log::warning("uplink {}: the node has no metric `{}` that can be written",
                             context_.settings().name, write.name.substr(0, 100));
            } else if (write.raw == Value{true} && state_.birth_sent && !message.retained) {
                handle_rebirth_request();
            }
        }
    }

    void handle_state(const std::string& payload) {
        const Json state = parse_json(payload).value_or(Json{});
        if (!state.is_object() || !state.value("online", Json{}).is_boolean() ||
            !state.value("timestamp", Json{}).is_number()) {
            log::warning("uplink {}: {} is not a Sparkplug 3.0 STATE message in JSON",
                         context_.settings().name, state_topic());
            return;
        }
        const auto time = state["timestamp"].get<double>();
        if (time < state_.host_time.value_or(time)) {
            return;
        }
        state_.host_time = time;
        const bool online = state["online"].get<bool>();
        if (online && !state_.birth_sent) {
            send_birth();
        } else if (!online && state_.birth_sent) {
            context_.reconnect("the primary host `" + primary_ + "` has gone offline", true);
        }
    }

    PlatformContext& context_;
    Topics topics_;
    std::string primary_;
    SparkplugDevices devices_;
    NodeState state_;
    std::int64_t bd_seq_ = 0;
    std::uint8_t seq_ = 0;
};

config::PlatformSpec::Review review_node(const config::UplinkSettings& uplink,
                                         const config::Settings& site) {
    config::PlatformSpec::Review review;
    for (const std::string key : {"group", "node", "primary_host"}) {
        const std::string id = uplink.options.text(key).value_or("-");
        if (id.empty() || id.find_first_of("+/#") != std::string::npos || printable(id) != id) {
            review.errors.push_back(
                {{}, key, '`' + key + "` must be an id with no `+`, `/` or `#`"});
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
    return {
        {"sparkplug", std::move(options), true, sparkplug::review_node},
        [](PlatformContext& context) { return std::make_unique<sparkplug::EdgeNode>(context); }};
}

} // namespace fieldferry::uplink
