#pragma once

#include <memory>

#include "agent/app/standalone.hpp"
#include "agent/base/json.hpp"
#include "agent/cli/command.hpp"

namespace fieldferry::cli {

/// The API of the running agent. If no agent runs, this process opens the device's link itself.
std::unique_ptr<api::Api> api_for_device(const Arguments& arguments, const std::string& device,
                                         app::StandaloneMode mode);

/// The response's body. Aborts on an error, except a device's error, which is returned in `error`.
Json call_api(api::Api& api, const api::Request& request);

/// A value for display: "68.4 °C", "1 (auto)". `point` is as the API describes it, or null.
std::string show_value(const Json& value, const Json* point);

/// Points and parameters by name, from a device's description, which must outlive the result.
std::map<std::string, const Json*> points_by_name(const Json& device);

} // namespace fieldferry::cli
