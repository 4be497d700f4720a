#pragma once

#include <span>
#include <string>
#include <string_view>

#include "agent/uplink/platforms/platform.hpp"
#include "agent/uplink/record_json.hpp"

namespace fieldferry::uplink::clouds {

/// Samples of any devices as messages of the gateway API. Points in error are left out.
Encoded thingsboard_telemetry(std::span<const storage::OutgoingSample> samples,
                              PayloadBudget budget, const std::string& device_prefix,
                              SampleJsonEncoder& writer);

} // namespace fieldferry::uplink::clouds
