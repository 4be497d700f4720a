#pragma once

#include <optional>

#include "agent/config/sections/point_keys.hpp"
#include "agent/devices/computation.hpp"

namespace fieldferry::config {

/// A computed point as the user wrote it, until all devices have been read.
struct ComputedPointKeys {
    Field entry;
    Field definition; ///< `formula`, `value`, `hours` and so on
    PointKeys keys;
    devices::PointKind kind = devices::PointKind::formula;
    compute::TotalKind total = compute::TotalKind::hours;
    std::optional<compute::CalendarPeriod> reset;
    ValueType setting_type = ValueType::float64;
};

bool is_computed_point(const Field& entry, const DeviceSettings& device);

/// For any other point: lets an error about an unknown key suggest these keys too.
void mention_computed_keys(Section& section, const DeviceSettings& device);

/// Empty if it has an error.
std::optional<ComputedPointKeys> read_computed_point(const Field& entry,
                                                     const DeviceSettings& device);

} // namespace fieldferry::config
