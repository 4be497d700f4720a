#pragma once

#include <string>
#include <vector>

#include "agent/control/gate_context.hpp"

namespace fieldferry::control {

/// Messages about rules that name a point which its device does not have. `check` cannot find these
/// if the driver learns its points from the device.
std::vector<std::string> find_missing_points(const GateContext& context);

} // namespace fieldferry::control
