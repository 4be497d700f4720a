#include "agent/uplink/platforms/azure/azure.hpp"

#include <algorithm>

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "agent/base/build.hpp"
#include "agent/base/text.hpp"
#include "agent/base/units.hpp"
#include "agent/uplink/payloads.hpp"
#include "agent/uplink/platforms/azure/credentials.hpp"
#include "agent/uplink/platforms/azure/telemetry.hpp"
#include "agent/uplink/platforms/azure/twin.hpp"
#include "agent/uplink/platforms/common/calls.hpp"
#include "agent/uplink/platforms/common/review.hpp"

namespace fieldferry::uplink::clouds {
namespace {

constexpr std::string_view method_requests = "$iothub/methods/POST/";
constexpr std::size_t azure_message_size = std::size_t{255} << 10U; // the properties count too
constexpr std::size_t azure_reply_size = std::size_t{127} << 10U;
/// After a larger batch, the next one would wait too long for the quota.
constexpr std::size_t blocks_per_batch = 16;

Quota azure_quota(const config::UplinkSettings& uplink) {
    const bool free = uplink.options.text("tier") == "free";
    return {static_cast<std::uint64_t>(
                uplink.options.integer("daily_quota").value_or(free ? 8'000 : 400'000)),
            free ? std::size_t{512} : std::size_t{4096}};
}

tl::expected<AzureIdentity, std::string> azure_identity(const config::UplinkSettings& uplink) {
    return parse_connection_string(uplink.options.text("connection_string").value_or(""));
}

int method_status(const control::Reply& reply) {
    switch (reply.status) {
    case control::Status::ok: return 200;
    case control::Status::rejected: return 400;
    case control::Status::expired: return 408;
    case control::Status::failed: return 502;
    case control::Status::unknown: break;
    }
    return 504;
}

class AzurePlatform final : public Platform {
public:
    explicit AzurePlatform(PlatformContext& context)
        : context_(context),
          identity_(azure_identity(context.settings()).value_or(AzureIdentity{})),
          queue_("devices/" + identity_.device + "/messages/devicebound/"),
          telemetry_(identity_.device,
                     azure_quota(context.settings()).block_size * blocks_per_batch),
          twin_(context, identity_.hub_host + '/' + identity_.device) {}

    [[nodiscard]] std::vector<config::BrokerUrl> default_urls() const override {
        return {{.tls = true, .endpoint = {identity_.hub_host, 8883}}};
    }

    [[nodiscard]] Limits limits() const override {
        return {.window = window_of(context_.settings()),
                .message_size = azure_message_size,
                .rates = {{Rate::Of::messages, 100}},
                .quota = azure_quota(context_.settings()),
                .batch = 500};
    }

    tl::expected<void, std::string> prepare_connect(const config::BrokerUrl& /*url*/,
                                                    ConnectOptions& options) override {
        options.version = config::MqttVersion::v3_1_1;
        options.client_id = identity_.device;
        options.username =
            fmt::format("{}/{}/?api-version=2021-04-12", identity_.hub_host, identity_.device);
        options.will = telemetry_.status(false);
        if (identity_.key.empty()) {
            return {};
        }
        const Timestamp now = wall_clock();
        if (now < build::date()) {
            return tl::unexpected(fmt::format(
                "the system time is {}, so the hub would reject any token as expired; set the time",
                format_time(now)));
        }
        const Duration lifetime{context_.settings().options.integer("token_lifetime").value_or(0)};
        options.password = sas_token(identity_, now + lifetime);
        options.renew_after = lifetime * 3 / 4;
        return {};
    }

    [[nodiscard]] std::vector<std::string> subscriptions() const override {
        if (!two_way()) {
            return {};
        }
        std::vector<std::string> filters = AzureTwin::subscriptions();
        filters.push_back(fmt::format("{}#", method_requests));
        filters.push_back(queue_ + '#');
        return filters;
    }

    void connected() override {
        send_status();
        if (two_way()) {
            twin_.connected();
        }
    }

    void agent_problem_changed() override {
        if (context_.agent_problem() != agent_problem_) {
            send_status();
        }
    }

    void before_disconnect(bool stopping) override {
        if (stopping) {
            context_.send(telemetry_.status(false));
        }
    }

    Encoded encode(std::span<const storage::OutgoingSample> samples,
                   PayloadBudget budget) override {
        return telemetry_.encode(samples, budget);
    }

    std::vector<Message> encode_event(const storage::Event& event,
                                      PayloadBudget /*budget*/) override {
        return {telemetry_.message("event", to_json(event), event.ts)};
    }

    void device_changed(const std::string& name, const polling::DeviceStatus* status) override {
        if (two_way()) {
            twin_.device_changed(name, status);
        }
    }

    void receive(const IncomingMessage& message) override {
        if (message.topic.starts_with(method_requests)) {
            call_method(message);
        } else if (message.topic.starts_with(queue_)) {
            handle_queued(message);
        } else {
            twin_.receive(message);
        }
    }

    /// The hub sends no reason codes: it closes the connection on any error.
    [[nodiscard]] std::string explain(const BrokerError& error) const override {
        if (is_auth_failure(error)) {
            return fmt::format("the hub must have an enabled device `{}` with this {}",
                               identity_.device,
                               identity_.key.empty()
                                   ? "certificate"
                                   : "`connection_string`, and this machine's clock must be right");
        }
        if (error.stage == BrokerError::Stage::subscribe) {
            return "a Basic hub has no methods or twins; write `tier: basic`";
        }
        if (error.stage == BrokerError::Stage::ack_timeout) {
            return "the hub may be throttling; lower `max_rate`, or add units to it";
        }
        if (error.stage == BrokerError::Stage::closed &&
            error.connected_for < std::chrono::minutes{1}) {
            return fmt::format("if this repeats, the hub's daily quota of messages may be used up "
                               "(see `tier` and `daily_quota`), or another client connects as `{}`",
                               identity_.device);
        }
        return {};
    }

private:
    void send_status() {
        agent_problem_ = context_.agent_problem();
        Message status = telemetry_.status(true);
        status.payload = with_problem(JsonObject{}.add("online", true), agent_problem_,
                                      context_.payload_budget().bytes);
        context_.send(std::move(status));
    }

    [[nodiscard]] bool two_way() const {
        return context_.settings().options.text("tier") != "basic";
    }

    [[nodiscard]] std::string reply_body(const control::Reply& reply) const {
        return reply_json(reply, std::min(context_.payload_budget().bytes, azure_reply_size));
    }

    void call_method(const IncomingMessage& message) {
        const std::string rest = message.topic.substr(method_requests.size());
        const std::string request = azure_property(rest, "$rid");
        if (request.empty()) {
            return;
        }
        submit_call(context_, {{}, rest.substr(0, rest.find('/')), message.payload, {}}, message,
                    [this, request](const control::Reply& reply) {
                        context_.reply({fmt::format("$iothub/methods/res/{}/?$rid={}",
                                                    method_status(reply), request),
                                        reply_body(reply)});
                    });
    }

    /// A cloud-to-device message may have waited at the hub for days, and may be delivered ten
    /// times.
    void handle_queued(const IncomingMessage& message) {
        const std::string id = azure_property(message.topic.substr(queue_.size()), "$.mid");
        const auto answer = [this](const control::Reply& reply) {
            context_.reply(telemetry_.message("reply", reply_body(reply), reply.ts));
        };
        const Json command = parse_envelope(context_, message);
        if (command.contains("expires") && (command.contains("id") || !id.empty())) {
            submit_call(context_, {{}, "command", message.payload, id}, message, answer);
            return;
        }
        control::Reply reply = rejection(
            "bad_request", "a queued command needs `expires`, and an `id` or a message id");
        reply.id = shortened(command.contains("id") ? text_member(command, "id") : id, 128);
        answer(reply);
    }

    PlatformContext& context_;
    AzureIdentity identity_;
    std::string queue_;
    std::string agent_problem_; ///< in the last status
    AzureTelemetry telemetry_;
    AzureTwin twin_;
};

Review review_azure(const config::UplinkSettings& uplink, const config::Settings& site) {
    Review review;
    if (const auto identity = azure_identity(uplink); !identity) {
        if (uplink.options.has("connection_string")) {
            add_error(review, "connection_string", identity.error());
        }
    } else if (identity->key.empty() && uplink.tls.cert.empty()) {
        add_error(review, "connection_string",
                  "with x509=true, give the device's certificate as `tls: {cert, key}`");
    } else if (!uplink.client_id.empty() && uplink.client_id != identity->device) {
        add_error(review, "client_id", "the hub accepts only the DeviceId; remove `client_id`");
    }
    if (uplink.mqtt_version == config::MqttVersion::v5) {
        add_error(review, "mqtt_version", "IoT Hub supports only 3.1.1; remove `mqtt_version`");
    }
    if (uplink.options.text("tier") == "basic" && uplink.commands) {
        add_error(review, "tier", "a Basic hub does not support commands; add `commands: false`");
    }
    review_derived_credentials(review, uplink, "connection_string");
    review_keepalive(review, uplink, std::chrono::seconds{1}, std::chrono::seconds{1177});
    const Quota quota = azure_quota(uplink);
    warn_if_over(review, output_of(site).bytes / static_cast<double>(quota.block_size),
                 fmt::format("messages of {}", format_size(quota.block_size)),
                 {Rate::Of::messages, quota.blocks_per_day, std::chrono::hours{24}}, "daily_quota");
    return review;
}

} // namespace

PlatformType azure_platform() {
    std::vector<OptionSpec> options{
        {.name = "connection_string",
         .kind = OptionKind::secret,
         .help = "the device's: HostName=…;DeviceId=…;SharedAccessKey=… or …;x509=true",
         .required = true},
        {.name = "tier",
         .kind = OptionKind::choice,
         .help = "the hub's tier, which sets its quota and what it can do",
         .fallback = "standard",
         .choices = {"free", "basic", "standard"}},
        {.name = "daily_quota",
         .kind = OptionKind::integer,
         .help = "this agent's share of the hub's messages a day; 400000, or 8000 when free",
         .min = 100},
        {.name = "token_lifetime",
         .kind = OptionKind::duration,
         .help = "of each SAS token; a new one is made after three quarters of it",
         .fallback = "1h",
         .min = 5'000},
        window_option(16)};
    return {{"azure", std::move(options), false, review_azure},
            [](PlatformContext& context) { return std::make_unique<AzurePlatform>(context); }};
}

} // namespace fieldferry::uplink::clouds
