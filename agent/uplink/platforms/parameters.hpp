#pragma once

#include <string>

#include "agent/uplink/platforms/platform.hpp"

// For platforms that expose parameters next to points, and cannot show a command's reply.
namespace fieldferry::uplink {

/// Whether such a platform can write the point. It cannot send `confirm`.
bool is_settable(const devices::Point& point, const config::UplinkSettings& uplink);

/// Whether such a platform exposes the point. Reading a parameter requires a command.
bool is_exposed(const devices::Point& point, const config::UplinkSettings& uplink);

/// Reads the exposed parameters. `on_reply` is not called if there are none.
void read_parameters(PlatformContext& context, const devices::Catalog& catalog,
                     control::OnReply on_reply);

/// Logs a command that did not succeed.
void log_failure(const PlatformContext& context, const std::string& device,
                 const control::Reply& reply);

} // namespace fieldferry::uplink
