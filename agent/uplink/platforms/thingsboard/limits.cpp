#include "agent/uplink/platforms/thingsboard/limits.hpp"

#include <algorithm>
#include <array>

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "agent/base/text.hpp"
#include "agent/base/units.hpp"
#include "agent/uplink/platforms/common/calls.hpp"

namespace fieldferry::uplink::clouds {
namespace {

struct RateKey {
    const char* name;
    Rate::Of of;
    const char* cloud_default;
};

constexpr RateKey message_limits_key{"message_limits", Rate::Of::data_messages, "600:60,7000:3600"};
constexpr RateKey point_limits_key{"point_limits", Rate::Of::points, "100:1,2000:60,15000:3600"};

constexpr std::size_t default_packet_size = 65'536;
constexpr std::size_t packet_head_bytes = 64; // the server counts the topic and header too
constexpr std::int64_t max_rate_seconds = 31LL * 86'400;

std::vector<Rate> rates_of(const config::UplinkSettings& uplink, const RateKey& key,
                           bool server_sent_limits) {
    const std::string text =
        uplink.options.text(key.name).value_or(server_sent_limits ? "" : key.cloud_default);
    return parse_rates(text, key.of).value_or(std::vector<Rate>{});
}

/// Sending an hour's allowance at once would leave a long gap. Spacing only makes messages larger.
Duration message_spacing(const std::vector<Rate>& rates) {
    Duration spacing{0};
    for (const Rate& rate : rates) {
        if (rate.of != Rate::Of::points) {
            spacing =
                std::max(spacing, rate.per * 11 / 10 / static_cast<Duration::rep>(rate.count));
        }
    }
    return spacing;
}

} // namespace

std::optional<std::vector<Rate>> parse_rates(std::string_view text, Rate::Of of) {
    std::vector<Rate> rates;
    if (trim(text).empty() || lower(trim(text)) == "none") {
        return rates;
    }
    for (const std::string_view pair : split(text, ',')) {
        const auto halves = split(pair, ':');
        if (halves.size() != 2 || rates.size() == 8) {
            return std::nullopt;
        }
        const std::int64_t count = parse_integer(trim(halves[0])).value_or(-1);
        const std::int64_t seconds = parse_integer(trim(halves[1])).value_or(-1);
        if (count == 0 && seconds == 0) {
            continue; // the server's notation for "no limit"
        }
        if (count < 1 || seconds < 1 || seconds > max_rate_seconds) {
            return std::nullopt;
        }
        rates.push_back({of,
                         static_cast<std::uint64_t>(std::min<std::int64_t>(count, 1'000'000'000)),
                         std::chrono::seconds{seconds}});
    }
    return rates;
}

std::optional<SessionLimits> parse_session_limits(const Json& response) {
    if (!response.contains("rateLimits") && !response.contains("maxPayloadSize")) {
        return std::nullopt;
    }
    const auto size = [&](const char* key, std::int64_t least) -> std::optional<std::size_t> {
        const std::int64_t number = integer_member(response, key).value_or(0);
        if (number < least) {
            return std::nullopt;
        }
        return static_cast<std::size_t>(std::min<std::int64_t>(number, 1 << 20));
    };
    SessionLimits limits{size("maxPayloadSize", 256), size("maxInflightMessages", 1), {}};
    constexpr std::array<std::pair<const char*, Rate::Of>, 3> kinds{
        {{"messages", Rate::Of::messages},
         {"telemetryMessages", Rate::Of::data_messages},
         {"telemetryDataPoints", Rate::Of::points}}};
    for (const char* section : {"rateLimits", "gatewayRateLimits"}) {
        for (const auto& [key, of] : kinds) {
            if (const auto rates = parse_rates(text_member(member(response, section), key), of)) {
                limits.rates.insert(limits.rates.end(), rates->begin(), rates->end());
            }
        }
    }
    return limits;
}

Limits thingsboard_limits(const config::UplinkSettings& uplink,
                          const std::optional<SessionLimits>& session) {
    const SessionLimits announced = session.value_or(SessionLimits{});
    Limits limits;
    limits.window = std::min(window_of(uplink), announced.window.value_or(limits.window));
    limits.message_size = announced.packet_size.value_or(default_packet_size) - packet_head_bytes;
    limits.batch = 200;
    limits.rates = announced.rates;
    for (const RateKey& key : {message_limits_key, point_limits_key}) {
        const std::vector<Rate> rates = rates_of(uplink, key, session.has_value());
        limits.rates.insert(limits.rates.end(), rates.begin(), rates.end());
    }
    if (const Duration spacing = message_spacing(limits.rates); spacing > Duration{0}) {
        limits.rates.push_back({Rate::Of::data_messages, 1, spacing});
    }
    return limits;
}

void review_thingsboard_limits(Review& review, const config::UplinkSettings& uplink,
                               const config::Settings& site) {
    for (const RateKey& key : {message_limits_key, point_limits_key}) {
        if (!parse_rates(uplink.options.text(key.name).value_or(""), key.of)) {
            add_error(review, key.name,
                      fmt::format(R"(`{}` accepts counts and seconds, such as "{}", or `none`)",
                                  key.name, key.cloud_default));
        }
    }
    // Samples share messages, so the limit on values is reached first.
    const double values = output_of(site).values;
    const std::vector<Rate> rates = rates_of(uplink, point_limits_key, false);
    for (auto rate = rates.rbegin(); rate != rates.rend(); ++rate) {
        if (warn_if_over(review, values, "data points", *rate, point_limits_key.name)) {
            if (!uplink.options.has(point_limits_key.name)) {
                review.warnings.back() += " (this is ThingsBoard Cloud's limit; for a server of "
                                          "your own, write `point_limits: none`)";
            }
            return;
        }
    }
}

} // namespace fieldferry::uplink::clouds
