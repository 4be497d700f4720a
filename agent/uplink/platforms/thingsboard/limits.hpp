#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "agent/base/json.hpp"
#include "agent/uplink/platforms/common/review.hpp"

namespace fieldferry::uplink::clouds {

/// ThingsBoard's notation, "100:1,2000:60", of counts and seconds. "none" and "" give no
/// rates.
std::optional<std::vector<Rate>> parse_rates(std::string_view text, Rate::Of of);

/// The server's response to `getSessionLimits`.
struct SessionLimits {
    std::optional<std::size_t> packet_size;
    std::optional<std::size_t> window;
    std::vector<Rate> rates;
};

/// Nothing if it is another response: an old server forwards the request to its rule chain.
std::optional<SessionLimits> parse_session_limits(const Json& response);

/// Combines the user's settings and the server's limits. ThingsBoard Cloud's limits are the default
/// if both are missing.
Limits thingsboard_limits(const config::UplinkSettings& uplink,
                          const std::optional<SessionLimits>& session);

void review_thingsboard_limits(Review& review, const config::UplinkSettings& uplink,
                               const config::Settings& site);

} // namespace fieldferry::uplink::clouds
