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

constexpr std::chrono::seconds limits_patience{3};
/// In MQTT 3.1.1 the server acknowledges what it discards, and only then hangs up.
constexpr std::chrono::seconds acknowledgement_doubt{3};

/// Widgets pass their parameters as JSON, or as text that holds it.
Call rpc_call(std::string device, const Json& rpc) {
    const Json& params = member(rpc, "params");
    return {std::move(device),
            text_member(rpc, "method"),
            params.is_string() ? params.get<std::string>() : dump_json(params),
            {}};
}

class ThingsBoard final : public Platform {
public:
    explicit ThingsBoard(Host& host)
        : host_(host), devices_(host),
          desired_(host, "attributes", [this](const std::string& device, const std::string& json) {
              host_.reply(devices_.attributes(device, json, 2));
          }) {}

    [[nodiscard]] Limits limits() const override {
        Limits limits = thingsboard_limits(host_.settings(), session_);
        limits.doubt = host_.health().mqtt5 ? Duration{0} : acknowledgement_doubt;
        return limits;
    }

    tl::expected<void, std::string> log_in(const config::BrokerUrl& /*url*/,
                                           Login& login) override {
        login.username = host_.settings().options.text("token").value_or(login.username);
        return {};
    }

    [[nodiscard]] std::vector<std::string> subscriptions() const override {
        return {gateway_rpc, gateway_attributes, fmt::format("{}+", own_rpc_request),
                fmt::format("{}+", own_rpc_response)};
    }

    void connected() override {
        devices_.connected();
        host_.send(
            {fmt::format("{}1", own_rpc_request), R"({"method":"getSessionLimits","params":{}})"});
        if (!limits_settled_) {
            host_.after(limits_patience, [this] { settle_limits(); });
        }
    }

    [[nodiscard]] bool ready() const override { return limits_settled_; }

    Encoded encode(std::span<const storage::OutgoingSample> samples, Room room) override {
        Encoded encoded = thingsboard_telemetry(samples, room, devices_.prefix(), writer_);
        for (const auto& outgoing : samples.first(encoded.taken)) {
            devices_.sending(outgoing.sample.layout->device);
        }
        return encoded;
    }

    /// A key holds one value for each millisecond, so events that share one are moved apart.
    std::vector<Message> encode_event(const storage::Event& event, Room /*room*/) override {
        const bool crowded = event.ts <= last_event_ && last_event_ - event.ts < Duration{1000};
        last_event_ = crowded ? last_event_ + Duration{1} : event.ts;
        JsonObject body;
        body.add("ts", last_event_);
        body.add_raw("values", JsonObject{}.add_raw("event", to_json(event)).str());
        return {{.topic = "v1/devices/me/telemetry", .payload = body.str(), .points = 1}};
    }

    void device_changed(const std::string& name, const polling::DeviceStatus* status) override {
        if (limits_settled_) {
            devices_.changed(name, status);
        }
    }

    void receive(const Incoming& message) override {
        const Json body = open_envelope(host_, message);
        if (message.topic.starts_with(own_rpc_response)) {
            if (auto session = parse_session_limits(body)) {
                session_ = std::move(session);
                settle_limits();
            }
        } else if (message.topic.starts_with(own_rpc_request)) {
            call_agent(body, message);
        } else if (const auto device = devices_.own_name(text_member(body, "device"))) {
            receive_for(*device, member(body, "data"), message);
        }
    }

    [[nodiscard]] std::string explain(const Trouble& trouble) const override {
        using Stage = Trouble::Stage;
        if (trouble.code == reason::quota_exceeded || trouble.code == reason::rate_too_high) {
            return "a rate limit or quota of the ThingsBoard plan is spent; see `point_limits` "
                   "and `message_limits`";
        }
        if (refuses_identity(trouble)) {
            return "`token` must be the access token of the gateway device in ThingsBoard";
        }
        if (trouble.stage == Stage::unanswered && trouble.topic.starts_with("v1/gateway/")) {
            return "the device that owns the token may not be marked `Is gateway` in ThingsBoard";
        }
        if (trouble.stage == Stage::closed && trouble.code == 0 &&
            trouble.connected_for < std::chrono::minutes{1}) {
            return "if this repeats, a rate limit or quota of the ThingsBoard plan may be spent";
        }
        return {};
    }

private:
    /// Nothing that is charged for goes before the server has named its limits, or failed to.
    void settle_limits() {
        host_.limits_changed();
        if (!std::exchange(limits_settled_, true)) {
            host_.after(Duration{0}, [this] {
                for (const polling::DeviceStatus& status : host_.registry().devices()) {
                    devices_.changed(status.settings->name, &status);
                }
            });
        }
    }

    void receive_for(const std::string& device, const Json& data, const Incoming& message) {
        if (message.topic == "v1/gateway/disconnect") {
            devices_.dropped(device);
        } else if (message.topic == gateway_attributes && !message.retained) {
            Json state;
            state[device] = data;
            desired_.take(state, DesiredState::Form::patch, std::nullopt);
        } else if (const auto id = integer_member(data, "id"); id && message.topic == gateway_rpc) {
            submit_call(host_, rpc_call(device, data), message,
                        [this, name = devices_.prefix() + device, id = *id](const auto& reply) {
                            JsonObject body;
                            body.add("device", name).add("id", id);
                            body.add_raw("data", rpc_result(reply, name.size()));
                            host_.reply({gateway_rpc, body.str()});
                        });
        }
    }

    void call_agent(const Json& rpc, const Incoming& message) {
        const Call call = rpc_call({}, rpc);
        if (call.method == "getSessionLimits") {
            return; // our own question, reflected by a bridge
        }
        const std::string topic =
            fmt::format("{}{}", own_rpc_response, message.topic.substr(own_rpc_request.size()));
        submit_call(host_, call, message, [this, topic](const control::Reply& reply) {
            host_.reply({topic, rpc_result(reply, 0)});
        });
    }

    /// Our reply, with the `success` that ThingsBoard's widgets look for.
    [[nodiscard]] std::string rpc_result(const control::Reply& reply, std::size_t reserved) const {
        return fmt::format(R"({{"success":{},{})", reply.status == control::Status::ok,
                           reply_json(reply, less(host_.room(), reserved + 80).bytes).substr(1));
    }

    Host& host_;
    GatewayDevices devices_;
    DesiredState desired_;
    SampleWriter writer_;
    std::optional<SessionLimits> session_;
    bool limits_settled_ = false;
    Timestamp last_event_;
};

Review review_thingsboard(const config::UplinkSettings& uplink, const config::Settings& site) {
    Review review;
    if (uplink.options.has("token")) {
        review_own_login(review, uplink, "token");
    } else if (uplink.username.empty() && uplink.client_id.empty() && uplink.tls.cert.empty()) {
        add_mistake(review, {},
                    "ThingsBoard needs `token`, the gateway device's access token; or its "
                    "`username` and `password`, or its certificate in `tls`");
    }
    if (const auto prefix = uplink.options.text("device_prefix");
        prefix && JsonObject{}.add(*prefix, true).str().size() != prefix->size() + 9) {
        add_mistake(review, "device_prefix",
                    "leave out quotes, backslashes and control characters");
    }
    review_thingsboard_limits(review, uplink, site);
    return review;
}

} // namespace

PlatformType thingsboard_platform() {
    std::vector<OptionSpec> options{
        {.name = "token", .kind = OptionKind::secret, .help = "the gateway device's access token"},
        {.name = "device_prefix", .help = "goes before each device's name, to keep sites apart"},
        {.name = "device_profile", .help = "the profile of the devices that ThingsBoard creates"},
        {.name = "message_limits", .help = "telemetry messages and seconds: 600:60,7000:3600"},
        {.name = "point_limits", .help = "data points and seconds: 100:1,2000:60,15000:3600"},
        window_option(50)};
    return {{"thingsboard", std::move(options), true, review_thingsboard},
            [](Host& host) { return std::make_unique<ThingsBoard>(host); }};
}

} // namespace fieldferry::uplink::clouds
