#pragma once

#include <optional>
#include <string>

#include "agent/config/document/field.hpp"
#include "agent/config/sections/computed_point_keys.hpp"

namespace fieldferry::config {

/// Reads a device's `points` and, if its other keys are valid, lets its driver check the whole
/// setup. `device` then has its catalog, unless there were errors. Returns the reason if the driver
/// threw.
std::optional<std::string> read_device_points(const Field& field, bool setup_is_valid,
                                              DeviceSettings& device,
                                              std::vector<ComputedPointKeys>& computed);

} // namespace fieldferry::config
