#include "agent/uplink/platforms/aws/aws.hpp"

#include <algorithm>
#include <cctype>

#include <nlohmann/json.hpp>

#include "agent/base/json_text.hpp"
#include "agent/base/log.hpp"
#include "agent/base/text.hpp"
#include "agent/uplink/payloads.hpp"
#include "agent/uplink/platforms/common/calls.hpp"
#include "agent/uplink/platforms/common/desired_state.hpp"
#include "agent/uplink/platforms/common/review.hpp"
#include "agent/uplink/platforms/common/signing.hpp"
#include "agent/uplink/platforms/generic.hpp"

namespace fieldferry::uplink::clouds {
namespace {

/// AWS discards publishes above 100 per second, including those that it sends to us.
constexpr int aws_rate = 90;
constexpr std::size_t aws_message_size = std::size_t{128} << 10U;
constexpr std::size_t aws_max_id_length = 128;

bool aws_accepts_topic(std::string_view topic) {
    return topic.size() <= 256 && std::count(topic.begin(), topic.end(), '/') <= 7;
}

Rate aws_throughput(const config::UplinkSettings& uplink) {
    return {Rate::Of::bytes,
            static_cast<std::uint64_t>(uplink.options.integer("max_throughput").value_or(1))};
}

/// The body of a managed command's last response.
std::string execution_result(const control::Reply& reply, std::size_t max_bytes) {
    using control::Status;
    const bool not_executed = reply.status == Status::rejected || reply.status == Status::expired;
    const char* status = reply.status == Status::ok ? "SUCCEEDED"
                         : not_executed             ? "REJECTED"
                                                    : "FAILED";
    std::string code = reply.status == Status::unknown ? "unknown_" + reply.code : reply.code;
    std::transform(code.begin(), code.end(), code.begin(),
                   [](unsigned char c) { return static_cast<char>(std::toupper(c)); });
    JsonObject reason;
    reason.add("reasonCode", code.empty() ? "OK" : code);
    reason.add("reasonDescription", summary(reply, std::min<std::size_t>(1024, max_bytes / 8)));
    // A result holds only text, booleans and bytes; quoting can double the reply.
    const std::string text = JsonObject{}.add("s", reply_json(reply, max_bytes / 4)).str();
    return JsonObject{}
        .add("status", std::string{status})
        .add_raw("statusReason", reason.str())
        .add_raw("result", JsonObject{}.add_raw("reply", text).str())
        .str();
}

class AwsPlatform final : public GenericPlatform {
public:
    explicit AwsPlatform(PlatformContext& context)
        : GenericPlatform(context, context.settings().options.boolean("retain").value_or(false)),
          context_(context), thing_(options().text("thing").value_or(context.agent_id())),
          executions_("$aws/commands/things/" + thing_ + "/executions/"),
          shadow_("$aws/things/" + thing_ + "/shadow/"),
          desired_(context, thing_, [this](const std::string& device, const std::string& outcome) {
              report_to_shadow(device, outcome);
          }) {}

    [[nodiscard]] Limits limits() const override {
        return {.window = window_of(context_.settings()),
                .message_size = aws_message_size,
                .rates = {{Rate::Of::messages, aws_rate},
                          aws_throughput(context_.settings()),
                          {Rate::Of::connects, 1}}};
    }

    tl::expected<void, std::string> prepare_connect(const config::BrokerUrl& url,
                                                    ConnectOptions& options) override {
        options.client_id = client_id();
        if (options.alpn.empty() && url.tls && !url.websocket && url.endpoint.port == 443) {
            options.alpn = {context_.settings().tls.cert.empty() ? "mqtt" : "x-amzn-mqtt-ca"};
        }
        return GenericPlatform::prepare_connect(url, options);
    }

    [[nodiscard]] std::vector<std::string> subscriptions() const override {
        // Without commands, the policy does not have to allow any subscription.
        if (!context_.settings().commands) {
            return {};
        }
        std::vector<std::string> filters = GenericPlatform::subscriptions();
        if (options().boolean("managed_commands") == true) {
            filters.push_back(executions_ + "+/request/json");
            filters.push_back(executions_ + "+/response/rejected/json");
        }
        if (uses_shadow()) {
            for (const char* topic : {"get/accepted", "update/delta", "update/rejected"}) {
                filters.push_back(shadow_ + topic);
            }
        }
        return filters;
    }

    void connected() override {
        GenericPlatform::connected();
        if (uses_shadow()) {
            context_.send({shadow_ + "get", "{}"});
        }
    }

    Encoded encode(std::span<const storage::OutgoingSample> samples,
                   PayloadBudget budget) override {
        Encoded encoded = GenericPlatform::encode(samples, budget);
        if (const auto rule = options().text("rule")) {
            for (Message& message : encoded.messages) {
                message.topic.insert(0, "$aws/rules/" + *rule + '/');
            }
        }
        return encoded;
    }

    void receive(const IncomingMessage& message) override {
        const std::string_view topic = message.topic;
        if (topic.starts_with("$aws/") && topic.find("/rejected") != std::string_view::npos) {
            log::warning("uplink {}: AWS answered on {}: {}", context_.settings().name, topic,
                         shortened(message.payload, 300));
        } else if (topic.starts_with(executions_) && topic.ends_with("/request/json")) {
            execute(std::string{split(topic.substr(executions_.size()), '/').front()}, message);
        } else if (topic.starts_with(shadow_)) {
            handle_shadow(topic.substr(shadow_.size()), message);
        } else {
            IncomingMessage command = message;
            if (!aws_accepts_topic(command.response_topic)) {
                command.response_topic.clear(); // a reply there would end the connection
            }
            GenericPlatform::receive(command);
        }
    }

    [[nodiscard]] std::string explain(const BrokerError& error) const override {
        if (error.stage == BrokerError::Stage::connect && error.code != reason::quota_exceeded) {
            return fmt::format("the certificate must be active, with a policy that allows "
                               "iot:Connect to the client `{}`",
                               client_id());
        }
        if (error.code == reason::quota_exceeded || error.code == reason::rate_too_high ||
            error.stage == BrokerError::Stage::ack_timeout) {
            return "AWS is throttling this connection or account; lower `max_rate`";
        }
        if (error.code == reason::session_taken_over) {
            return fmt::format("another client has connected as `{}`", client_id());
        }
        if (error.topic.empty()) {
            return {};
        }
        if (error.stage == BrokerError::Stage::subscribe ||
            error.topic.find('+') != std::string::npos) {
            return "the policy may not allow iot:Subscribe on the command topics; if it cannot "
                   "allow "
                   "`$aws/commands/`, set `managed_commands: false`";
        }
        return fmt::format("the policy may not allow iot:Publish{} on {}",
                           options().boolean("retain") == true ? " or iot:RetainPublish" : "",
                           error.topic);
    }

private:
    [[nodiscard]] const Options& options() const { return context_.settings().options; }

    [[nodiscard]] bool uses_shadow() const {
        return context_.settings().commands && options().boolean("shadow") == true;
    }

    [[nodiscard]] const std::string& client_id() const {
        return context_.settings().client_id.empty() ? thing_ : context_.settings().client_id;
    }

    /// An execution's id is never reused, and AWS may deliver it twice, so it is the command's
    /// `id`.
    void execute(const std::string& id, const IncomingMessage& message) {
        submit_call(context_, {{}, "command", message.payload, id}, message,
                    [this, id](const control::Reply& reply) {
                        context_.reply({executions_ + id + "/response/json",
                                        execution_result(reply, context_.payload_budget().bytes)});
                    });
    }

    void handle_shadow(std::string_view subtopic, const IncomingMessage& message) {
        const bool whole = subtopic == "get/accepted";
        if (!uses_shadow() || message.retained || (!whole && subtopic != "update/delta")) {
            return;
        }
        const Json document = parse_envelope(context_, message);
        const Json& state = member(document, "state");
        if (const auto version = integer_member(document, "version")) {
            desired_.apply(whole ? member(state, "desired") : state,
                           whole ? DesiredState::Form::whole : DesiredState::Form::delta, version);
        }
    }

    void report_to_shadow(const std::string& device, const std::string& outcome) {
        context_.reply(
            {shadow_ + "update", fmt::format(R"({{"state":{{"reported":{}}}}})",
                                             JsonObject{}.add_raw(device, outcome).str())});
    }

    PlatformContext& context_;
    std::string thing_;
    std::string executions_;
    std::string shadow_;
    DesiredState desired_;
};

void review_aws_names(Review& review, const config::UplinkSettings& uplink,
                      const config::Settings& site) {
    const std::string thing = uplink.options.text("thing").value_or(site.agent.id);
    if (!thing.empty() && (!is_alphanumeric_or(thing, ":_-") || thing.size() > aws_max_id_length)) {
        add_error(review, "thing",
                  "a thing's name has up to 128 ASCII letters, digits, `:`, `_` and `-`; set "
                  "`thing` to the name in AWS");
    }
    if (uplink.client_id.size() > aws_max_id_length || uplink.client_id.starts_with('$')) {
        add_error(review, "client_id", "AWS accepts up to 128 bytes, and no `$` at the start");
    }
    if (const auto rule = uplink.options.text("rule"); rule && !is_alphanumeric_or(*rule, "_")) {
        add_error(review, "rule", "a rule's name may contain only ASCII letters, digits and `_`");
    }
    std::size_t longest = 1;
    for (const auto& device : site.devices) {
        longest = std::max(longest, device->name.size());
    }
    // As deep as DEVICE/POINT/set, and as long as DEVICE/telemetry.
    if (!aws_accepts_topic(fmt::format("{}/{}/{}/POINT/set", uplink.prefix, site.agent.id,
                                       std::string(longest, 'x')))) {
        add_error(review, "prefix",
                  "AWS accepts topics of up to 256 bytes and 7 slashes; use a `prefix` of at most "
                  "four levels, and shorter names");
    }
}

Review review_aws(const config::UplinkSettings& uplink, const config::Settings& site) {
    Review review;
    review_aws_names(review, uplink, site);
    if (uplink.tls.cert.empty() && uplink.username.empty()) {
        review.warnings.emplace_back(
            "AWS requires the thing's certificate as `tls: {cert, key}`, or "
            "a custom authorizer named in `username`");
    }
    const SiteOutput output = output_of(site);
    const double copies = uplink.state ? 2 : 1;
    const auto rate = static_cast<std::uint64_t>(uplink.max_rate.value_or(aws_rate));
    warn_if_over(review, output.samples * copies, "messages", {Rate::Of::messages, rate},
                 "max_rate");
    warn_if_over(review, output.bytes * copies, "bytes", aws_throughput(uplink), "max_throughput");
    return review;
}

} // namespace

PlatformType aws_platform() {
    std::vector<OptionSpec> options{
        {.name = "thing", .help = "the thing's name and client id; by default the agent's id"},
        {.name = "rule", .help = "send telemetry straight to this rule, by Basic Ingest"},
        flag_option("retain", "retain status and info; the policy must allow iot:RetainPublish",
                    false),
        flag_option("managed_commands", "accept the commands of AWS IoT Device Management", true),
        flag_option("shadow", "set parameters from the desired state of the thing's shadow", false),
        {.name = "max_throughput",
         .kind = OptionKind::size,
         .help = "the maximum bytes per second",
         .fallback = "512KB",
         .min = 1024},
        window_option(100)};
    return {{"aws", std::move(options), true, review_aws},
            [](PlatformContext& context) { return std::make_unique<AwsPlatform>(context); }};
}

} // namespace fieldferry::uplink::clouds
