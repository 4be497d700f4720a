#include "agent/uplink/platforms/common/review.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "agent/base/units.hpp"

namespace fieldferry::uplink::clouds {
namespace {

constexpr std::size_t sample_frame_bytes = 80;
constexpr std::size_t value_frame_bytes = 8;

double per_second(Duration period) {
    return 1000.0 / static_cast<double>(std::max<Duration::rep>(period.count(), 1));
}

} // namespace

SiteOutput output_of(const config::Settings& site) {
    SiteOutput output;
    for (const auto& device : site.devices) {
        const Duration min_period =
            device->report == config::Report::change ? device->heartbeat : Duration{0};
        double samples =
            device->catalog->complete() ? 0 : per_second(std::max(device->interval, min_period));
        for (std::size_t i = 0; i < device->catalog->polled_count(); ++i) {
            const devices::Point& point = device->catalog->points()[i];
            const double rate = per_second(std::max(point.interval, min_period));
            samples = std::max(samples, rate);
            output.values += rate;
            output.bytes += rate * static_cast<double>(point.name.size() + value_frame_bytes);
        }
        output.samples += samples;
        output.bytes += samples * static_cast<double>(device->name.size() + sample_frame_bytes);
    }
    return output;
}

bool warn_if_over(Review& review, double each_second, std::string_view what, const Rate& rate,
                  std::string_view key) {
    const double produced = each_second / per_second(rate.per);
    if (produced < static_cast<double>(rate.count) + 0.5) {
        return false;
    }
    review.warnings.push_back(fmt::format(
        "the site produces about {:.0f} {} in {}, and the platform accepts {}, so the backlog will "
        "grow until samples are dropped; poll more slowly, use `report: change`, or set `{}` if "
        "your plan allows more",
        produced, what, format_duration(rate.per), rate.count, key));
    return true;
}

void add_error(Review& review, std::string key, std::string message) {
    review.errors.push_back({{}, std::move(key), std::move(message)});
}

void review_keepalive(Review& review, const config::UplinkSettings& uplink, Duration min,
                      Duration max) {
    if (uplink.keepalive && (*uplink.keepalive < min || *uplink.keepalive > max)) {
        add_error(review, "keepalive",
                  fmt::format("`{}` accepts a keep-alive from {} to {}", uplink.platform,
                              format_duration(min), format_duration(max)));
    }
}

void review_derived_credentials(Review& review, const config::UplinkSettings& uplink,
                                std::string_view source) {
    if (!uplink.username.empty() || !uplink.password.empty()) {
        add_error(
            review, uplink.username.empty() ? "password" : "username",
            fmt::format("the credentials are derived from `{}`; remove `username` and `password`",
                        source));
    }
}

OptionSpec flag_option(std::string name, std::string help, bool fallback) {
    return {.name = std::move(name),
            .kind = OptionKind::boolean,
            .help = std::move(help),
            .fallback = fallback ? "true" : "false"};
}

OptionSpec window_option(int fallback) {
    return {.name = "max_in_flight",
            .kind = OptionKind::integer,
            .help = "the maximum number of unacknowledged messages",
            .fallback = std::to_string(fallback),
            .min = 1,
            .max = 1024};
}

std::size_t window_of(const config::UplinkSettings& uplink) {
    return static_cast<std::size_t>(uplink.options.integer("max_in_flight").value_or(1));
}

} // namespace fieldferry::uplink::clouds
