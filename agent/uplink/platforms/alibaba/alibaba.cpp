#include "agent/uplink/platforms/alibaba/alibaba.hpp"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "agent/uplink/platforms/alibaba/services.hpp"
#include "agent/uplink/platforms/alibaba/thing_model.hpp"
#include "agent/uplink/platforms/common/calls.hpp"

namespace fieldferry::uplink::clouds {
namespace {

/// Above 10 per second the platform silently drops messages, and they can arrive in bursts.
constexpr int alibaba_rate = 9;
constexpr std::size_t alibaba_message_size = std::size_t{255} << 10U;
constexpr std::string_view model_advice = "import the output of `fieldferry thing-model`";

/// 460 is a bad parameter, 5092 an unknown property, and 6xxx a violation of the thing model.
bool is_content_error(std::int64_t code) {
    return code == 460 || code == 5092 || code / 1000 == 6;
}

class AlibabaPlatform final : public Platform {
public:
    explicit AlibabaPlatform(PlatformContext& context)
        : context_(context), identity_(alibaba_identity(context.settings())),
          posts_(context.settings(), identity_), services_(context, posts_) {}

    [[nodiscard]] Limits limits() const override {
        const auto connects = context_.settings().options.integer("max_connects").value_or(1);
        return {.window = window_of(context_.settings()),
                .message_size = alibaba_message_size,
                .rates = {{Rate::Of::messages, alibaba_rate},
                          {Rate::Of::connects, static_cast<std::uint64_t>(connects),
                           std::chrono::minutes{1}}},
                .batch = max_values_per_post};
    }

    tl::expected<void, std::string> prepare_connect(const config::BrokerUrl& url,
                                                    ConnectOptions& options) override {
        options.version = config::MqttVersion::v3_1_1;
        sign_credentials(identity_, url.tls, wall_clock(), options);
        return {};
    }

    [[nodiscard]] std::vector<std::string> subscriptions() const override {
        std::vector<std::string> filters;
        for (const char* topic :
             {"thing/event/property/post_reply", "thing/event/property/history/post_reply",
              "thing/service/property/set", "thing/service/+", "rrpc/request/+"}) {
            filters.push_back(posts_.root() + topic);
        }
        return filters;
    }

    Encoded encode(std::span<const storage::OutgoingSample> samples,
                   PayloadBudget budget) override {
        return posts_.encode(samples, budget);
    }

    /// The PUBACK is enough: a thing model without the event must not block the samples behind it.
    std::vector<Message> encode_event(const storage::Event& event,
                                      PayloadBudget /*budget*/) override {
        if (context_.settings().options.boolean("events") != true) {
            return {};
        }
        Message message = posts_.event(event);
        message.receipt.clear();
        return {message};
    }

    void receive(const IncomingMessage& message) override {
        if (!message.topic.starts_with(posts_.root())) {
            return;
        }
        const std::string subtopic = message.topic.substr(posts_.root().size());
        // The `_reply` suffix is not always present.
        if (subtopic.starts_with("thing/event/property/")) {
            handle_response(parse_envelope(context_, message));
        } else {
            services_.receive(subtopic, message);
        }
    }

    [[nodiscard]] std::string explain(const BrokerError& error) const override {
        if (error.stage == BrokerError::Stage::connect) {
            return "`product_key`, `device_name` and `device_secret` must be those of an enabled "
                   "device, and `url` must be that of its instance; newer accounts need mqtts://";
        }
        if (error.stage == BrokerError::Stage::ack_timeout) {
            return "the platform may be throttling (lower `max_rate`), or the product's data "
                   "format may not be Alink JSON";
        }
        if (error.stage == BrokerError::Stage::closed &&
            error.connected_for < std::chrono::minutes{1}) {
            return fmt::format("if this repeats, another client may be connecting as `{}`",
                               identity_.device_name);
        }
        return {};
    }

private:
    void handle_response(const Json& response) {
        const auto code = integer_member(response, "code");
        if (!code) {
            return;
        }
        const Json& given = member(response, "id");
        const std::string id = given.is_string() ? given.get<std::string>() : dump_json(given);
        if (*code == 200) {
            context_.resolve_receipt(id, DeliveryResult::delivered);
            note_dropped(member(response, "data"));
            return;
        }
        const std::string why = fmt::format("Alibaba answered {} ({})", *code,
                                            shortened(text_member(response, "message"), 200));
        if (*code == 429) {
            context_.resolve_receipt(id, DeliveryResult::throttled,
                                     why + ": its rate limit or quota is used up");
        } else if (is_content_error(*code)) {
            context_.resolve_receipt(
                id, DeliveryResult::invalid,
                fmt::format("{}: the product's thing model may not match; {}", why, model_advice));
        } else {
            context_.resolve_receipt(id, DeliveryResult::refused, why);
        }
    }

    /// A partly accepted post has code 200, and lists the dropped properties in `data`.
    void note_dropped(const Json& data) {
        constexpr std::chrono::minutes report_duration{10}; // other devices' posts still succeed
        if (data.is_object() && !data.empty()) {
            if (!dropped_at_) {
                context_.report_problem(fmt::format("Alibaba drops some properties, {}; {}",
                                                    shortened(dump_json(data), 300), model_advice));
            }
            dropped_at_ = Steady::now();
        } else if (dropped_at_ && Steady::now() - *dropped_at_ > report_duration) {
            dropped_at_.reset();
            context_.report_problem({});
        }
    }

    void disconnected() override { dropped_at_.reset(); }

    PlatformContext& context_;
    AlibabaIdentity identity_;
    AlinkPosts posts_;
    AlinkServices services_;
    std::optional<Steady::time_point> dropped_at_;
};

Review review_alibaba(const config::UplinkSettings& uplink, const config::Settings& site) {
    Review review;
    for (const char* key : {"product_key", "device_name"}) {
        if (const auto text = uplink.options.text(key);
            text && !is_alphanumeric_or(*text, "-_.@:")) {
            add_error(
                review, key,
                fmt::format(
                    "`{}` may contain only ASCII letters, digits and `-_.@:`; copy it from the "
                    "device's certificate in the console",
                    key));
        }
    }
    if (uplink.client_id.size() > 64 || uplink.client_id.find('|') != std::string::npos) {
        add_error(review, "client_id",
                  "use up to 64 characters with no `|`; the signing fields are added to it");
    }
    review_derived_credentials(review, uplink, "device_secret");
    review_keepalive(review, uplink, std::chrono::seconds{30}, std::chrono::seconds{1200});
    review_properties(review, site);
    const auto rate = static_cast<std::uint64_t>(uplink.max_rate.value_or(alibaba_rate));
    warn_if_over(review, output_of(site).values, "values",
                 {Rate::Of::points, rate * max_values_per_post}, "max_rate");
    return review;
}

} // namespace

PlatformType alibaba_platform() {
    std::vector<OptionSpec> options{
        {.name = "product_key", .help = "the device's ProductKey", .required = true},
        {.name = "device_name", .help = "its DeviceName", .required = true},
        {.name = "device_secret",
         .kind = OptionKind::secret,
         .help = "its DeviceSecret",
         .required = true},
        {.name = "sign_method",
         .kind = OptionKind::choice,
         .help = "how the login is signed",
         .fallback = "hmacsha256",
         .choices = {"hmacsha256", "hmacsha1"}},
        {.name = "integers",
         .kind = OptionKind::choice,
         .help = "the type of whole-number properties; `int` ends at 2147483647",
         .fallback = "int",
         .choices = {"int", "double"}},
        flag_option("events", "post alarms, the audit and other events as `agent_event`", false),
        {.name = "max_connects",
         .kind = OptionKind::integer,
         .help = "the maximum connection attempts per minute",
         .fallback = "5",
         .min = 1,
         .max = 600},
        window_option(100)};
    return {{"alibaba", std::move(options), true, review_alibaba},
            [](PlatformContext& context) { return std::make_unique<AlibabaPlatform>(context); }};
}

} // namespace fieldferry::uplink::clouds
