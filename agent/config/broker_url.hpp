#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "agent/config/uplink_settings.hpp"

namespace fieldferry::config {

/// "mqtts://host", "ws://host:8080/mqtt". The port defaults to the scheme's, and a WebSocket's
/// path to "/mqtt". Credentials in it are refused.
std::optional<BrokerUrl> parse_broker_url(std::string_view text);

} // namespace fieldferry::config
