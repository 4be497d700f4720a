#pragma once

#include <string>
#include <string_view>

#include "agent/config/platform_spec.hpp"
#include "agent/uplink/limits.hpp"

// The errors and warnings that `check` reports for a site with a cloud platform.
namespace fieldferry::uplink::clouds {

using Review = config::PlatformSpec::Review;

/// The minimum that a site produces per second. For a device with `report: change`, only the
/// heartbeats count.
struct SiteOutput {
    double samples = 0;
    double values = 0;
    double bytes = 0; ///< as our own JSON, roughly
};

SiteOutput output_of(const config::Settings& site);

/// Warns and returns true if `each_second` exceeds `rate`, which the user sets with `key`.
bool warn_if_over(Review& review, double each_second, std::string_view what, const Rate& rate,
                  std::string_view key);

void add_error(Review& review, std::string key, std::string message);

/// Rejects a `keepalive` outside the range.
void review_keepalive(Review& review, const config::UplinkSettings& uplink, Duration min,
                      Duration max);

/// Rejects `username` and `password` for a platform that derives them from `source`.
void review_derived_credentials(Review& review, const config::UplinkSettings& uplink,
                                std::string_view source);

OptionSpec flag_option(std::string name, std::string help, bool fallback);

/// The key `max_in_flight`, and its value.
OptionSpec window_option(int fallback);
std::size_t window_of(const config::UplinkSettings& uplink);

} // namespace fieldferry::uplink::clouds
