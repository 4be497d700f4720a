#include "agent/uplink/platforms/thingsboard/thingsboard.hpp"

#include <utility>

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "agent/base/json_text.hpp"
#include "agent/uplink/payloads.hpp"
#include "agent/uplink/platforms/common/calls.hpp"
#include "agent/uplink/platforms/common/desired_state.hpp"
#include "agent/uplink/platforms/common/packing.hpp"
#include "agent/uplink/platforms/thingsboard/devices.hpp"
#include "agent/uplink/platforms/thingsboard/limits.hpp"
#include "agent/uplink/platforms/thingsboard/telemetry.hpp"

namespace fieldferry::uplink::clouds {
namespace {

constexpr const char* gateway_rpc = "v1/gateway/rpc";
constexpr const char* gateway_attributes = "v1/gateway/attributes";
constexpr std::string_view own_rpc_request = "v1/devices/me/rpc/request/";
constexpr std::string_view own_rpc_response = "v1/devices/me/rpc/response/";

constexpr std::chrono::seconds limits_timeout{3};
/// In MQTT 3.1.1 the server acknowledges messages that it discards, and then disconnects.
constexpr std::chrono::seconds mqtt3_resend_window{3};

/// Widgets pass their parameters as JSON, or as text that holds it.
MethodCall rpc_call(std::string device, const Json& rpc) {
    const Json& params = member(rpc, "params");
    return {std::move(device),
            text_member(rpc, "method"),
            params.is_string() ? params.get<std::string>() : dump_json(params),
            {}};
}

class ThingsBoardPlatform final : public Platform {
public:
    explicit ThingsBoardPlatform(PlatformContext& context)
        : context_(context), devices_(context),
          desired_(context, "attributes",
                   [this](const std::string& device, const std::string& json) {
                       context_.reply(devices_.attributes(device, json, 2));
                   }) {}

    [[nodiscard]] Limits limits() const override {
        Limits limits = thingsboard_limits(context_.settings(), session_);
        limits.resend_window =
            context_.connection_status().mqtt5 ? Duration{0} : mqtt3_resend_window;
        return limits;
    }

    tl::expected<void, std::string> prepare_connect(const config::BrokerUrl& /*url*/,
                                                    ConnectOptions& options) override {
        options.username = context_.settings().options.text("token").value_or(options.username);
        return {};
    }

    [[nodiscard]] std::vector<std::string> subscriptions() const override {
        return {gateway_rpc, gateway_attributes, fmt::format("{}+", own_rpc_request),
                fmt::format("{}+", own_rpc_response)};
    }

    void connected() override {
        devices_.connected();
        sent_alarms_.clear();
        alarms_changed();
        context_.send(
            {fmt::format("{}1", own_rpc_request), R"({"method":"getSessionLimits","params":{}})"});
        if (!limits_known_) {
            context_.after(limits_timeout, [this] { apply_limits(); });
        }
    }

    [[nodiscard]] bool ready() const override { return limits_known_; }

    Encoded encode(std::span<const storage::OutgoingSample> samples,
                   PayloadBudget budget) override {
        Encoded encoded = thingsboard_telemetry(samples, budget, devices_.prefix(), writer_);
        for (const auto& outgoing : samples.first(encoded.taken)) {
            devices_.ensure_connected(outgoing.sample.layout->device);
        }
        return encoded;
    }

    /// A key holds one value for each millisecond, so events that share one are moved apart.
    std::vector<Message> encode_event(const storage::Event& event,
                                      PayloadBudget /*budget*/) override {
        const bool collides = event.ts <= last_event_ && last_event_ - event.ts < Duration{1000};
        last_event_ = collides ? last_event_ + Duration{1} : event.ts;
        JsonObject body;
        body.add("ts", last_event_);
        body.add_raw("values", JsonObject{}.add_raw("event", to_json(event)).str());
        return {{.topic = "v1/devices/me/telemetry", .payload = body.str(), .points = 1}};
    }

    void device_changed(const std::string& name, const polling::DeviceStatus* status) override {
        if (limits_known_) {
            devices_.changed(name, status);
        }
    }

    /// The server keeps an attribute, so it is updated also after the last alarm was removed.
    void alarms_changed() override {
        constexpr const char* key = "had_alarms";
        const std::vector<control::AlarmStatus> alarms = context_.alarms();
        if (!limits_known_ || (alarms.empty() && !context_.load_state(key))) {
            return;
        }
        const std::string list =
            alarms_json(alarms, reduced_by(context_.payload_budget(), 16).bytes);
        if (std::exchange(sent_alarms_, list) != list) {
            context_.send({.topic = "v1/devices/me/attributes",
                           .payload = JsonObject{}.add_raw("alarms", list).str(),
                           .points = 1});
            context_.save_state(key, "true");
        }
    }

    void receive(const IncomingMessage& message) override {
        const Json body = parse_envelope(context_, message);
        if (message.topic.starts_with(own_rpc_response)) {
            if (auto session = parse_session_limits(body)) {
                session_ = std::move(session);
                apply_limits();
            }
        } else if (message.topic.starts_with(own_rpc_request)) {
            call_agent(body, message);
        } else if (const auto device = devices_.local_name(text_member(body, "device"))) {
            receive_for(*device, member(body, "data"), message);
        }
    }

    [[nodiscard]] std::string explain(const BrokerError& error) const override {
        using Stage = BrokerError::Stage;
        if (error.code == reason::quota_exceeded || error.code == reason::rate_too_high) {
            return "a rate limit or quota of the ThingsBoard plan is used up; see `point_limits` "
                   "and `message_limits`";
        }
        if (is_auth_failure(error)) {
            return "`token` must be the access token of the gateway device in ThingsBoard";
        }
        if (error.stage == Stage::ack_timeout && error.topic.starts_with("v1/gateway/")) {
            return "the device that owns the token may not be marked `Is gateway` in ThingsBoard";
        }
        if (error.stage == Stage::closed && error.code == 0 &&
            error.connected_for < std::chrono::minutes{1}) {
            return "if this repeats, a rate limit or quota of the ThingsBoard plan may be used up";
        }
        return {};
    }

private:
    /// No billed message is sent until the server has reported its limits, or the request has timed
    /// out.
    void apply_limits() {
        context_.limits_changed();
        if (!std::exchange(limits_known_, true)) {
            context_.after(Duration{0}, [this] {
                for (const polling::DeviceStatus& status : context_.registry().devices()) {
                    devices_.changed(status.settings->name, &status);
                }
                alarms_changed();
            });
        }
    }

    void receive_for(const std::string& device, const Json& data, const IncomingMessage& message) {
        if (message.topic == "v1/gateway/disconnect") {
            devices_.session_closed(device);
        } else if (message.topic == gateway_attributes && !message.retained) {
            Json state;
            state[device] = data;
            desired_.apply(state, DesiredState::Form::patch, std::nullopt);
        } else if (const auto id = integer_member(data, "id"); id && message.topic == gateway_rpc) {
            submit_call(context_, rpc_call(device, data), message,
                        [this, name = devices_.prefix() + device, id = *id](const auto& reply) {
                            JsonObject body;
                            body.add("device", name).add("id", id);
                            body.add_raw("data", rpc_result(reply, name.size()));
                            context_.reply({gateway_rpc, body.str()});
                        });
        }
    }

    void call_agent(const Json& rpc, const IncomingMessage& message) {
        const MethodCall call = rpc_call({}, rpc);
        if (call.method == "getSessionLimits") {
            return; // our own request, echoed by a bridge
        }
        const std::string topic =
            fmt::format("{}{}", own_rpc_response, message.topic.substr(own_rpc_request.size()));
        submit_call(context_, call, message, [this, topic](const control::Reply& reply) {
            context_.reply({topic, rpc_result(reply, 0)});
        });
    }

    /// Our reply, with the `success` that ThingsBoard's widgets look for.
    [[nodiscard]] std::string rpc_result(const control::Reply& reply, std::size_t reserved) const {
        return fmt::format(
            R"({{"success":{},{})", reply.status == control::Status::ok,
            reply_json(reply, reduced_by(context_.payload_budget(), reserved + 80).bytes)
                .substr(1));
    }

    PlatformContext& context_;
    GatewayDevices devices_;
    DesiredState desired_;
    SampleJsonEncoder writer_;
    std::optional<SessionLimits> session_;
    bool limits_known_ = false;
    std::string sent_alarms_; ///< on this connection
    Timestamp last_event_;
};

Review review_thingsboard(const config::UplinkSettings& uplink, const config::Settings& site) {
    Review review;
    if (uplink.options.has("token")) {
        review_derived_credentials(review, uplink, "token");
    } else if (uplink.username.empty() && uplink.client_id.empty() && uplink.tls.cert.empty()) {
        add_error(review, {},
                  "ThingsBoard needs `token`, the gateway device's access token; or its "
                  "`username` and `password`, or its certificate in `tls`");
    }
    if (const auto prefix = uplink.options.text("device_prefix");
        prefix && JsonObject{}.add(*prefix, true).str().size() != prefix->size() + 9) {
        add_error(review, "device_prefix", "leave out quotes, backslashes and control characters");
    }
    review_thingsboard_limits(review, uplink, site);
    return review;
}

} // namespace

PlatformType thingsboard_platform() {
    std::vector<OptionSpec> options{
        {.name = "token", .kind = OptionKind::secret, .help = "the gateway device's access token"},
        {.name = "device_prefix", .help = "a prefix for each device's name, to distinguish sites"},
        {.name = "device_profile", .help = "the profile of the devices that ThingsBoard creates"},
        {.name = "message_limits", .help = "telemetry messages and seconds: 600:60,7000:3600"},
        {.name = "point_limits", .help = "data points and seconds: 100:1,2000:60,15000:3600"},
        window_option(50)};
    return {
        {"thingsboard", std::move(options), true, review_thingsboard},
        [](PlatformContext& context) { return std::make_unique<ThingsBoardPlatform>(context); }};
}

} // namespace fieldferry::uplink::clouds
