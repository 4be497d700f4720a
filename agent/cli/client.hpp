#pragma once

#include <memory>

#include "agent/app/standalone.hpp"
#include "agent/base/json.hpp"
#include "agent/cli/command.hpp"

namespace fieldferry::cli {

/// The running agent if there is one; else this process opens the device's link.
std::unique_ptr<api::Api> api_for_device(const Arguments& arguments, const std::string& device,
                                         app::StandaloneMode mode);

/// The response's body. Aborts for a failure, but for that of a device, which has its `error`.
Json call_api(api::Api& api, const api::Request& request);

/// A value for people: "68.4 °C", "1 (auto)". `point` is as the API describes it, or null.
std::string show_value(const Json& value, const Json* point);

/// Points and parameters by name, from a device's description, which outlives the result.
std::map<std::string, const Json*> points_by_name(const Json& device);

} // namespace fieldferry::cli
