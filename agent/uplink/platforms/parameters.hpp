#pragma once

#include <string>

#include "agent/uplink/platforms/platform.hpp"

// For platforms that show parameters beside points, and have no place for a command's reply.
namespace fieldferry::uplink {

/// Whether such a platform can write it: it has no way to `confirm`.
bool is_settable(const devices::Point& point, const config::UplinkSettings& uplink);

/// Whether it shows it. Only a command can read a parameter.
bool is_exposed(const devices::Point& point, const config::UplinkSettings& uplink);

/// Reads the parameters that are shown. `on_reply` is not called if there are none.
void read_parameters(PlatformContext& context, const devices::Catalog& catalog,
                     control::OnReply on_reply);

/// Logs a command that did not end well.
void log_failure(const PlatformContext& context, const std::string& device,
                 const control::Reply& reply);

} // namespace fieldferry::uplink
