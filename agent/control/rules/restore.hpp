#pragma once

#include <optional>

#include "agent/control/physical_output.hpp"
#include "agent/polling/device_registry.hpp"

namespace fieldferry::control {

/// The value to write when a timed write ends. It belongs to `output` and `raw`; `point` and
/// `value` are what the configuration calls them.
struct Restore {
    config::PointRef point;
    std::optional<PhysicalOutput>
        output; ///< empty for one from the first release, until it is located
    Value raw;
    Value value;
    Steady::time_point due;
    Duration length{0};
    bool located = true; ///< false while its device's points are unknown
    std::string control; ///< the control that has let go of the output, which this switches off

    bool operator==(const Restore&) const = default;
};

/// For the audit log.
inline std::string source_of(const Restore& restore) {
    return restore.control.empty() ? "restore" : "control:" + restore.control;
}

/// The restore with the name and the scale that `settings` give it. The error says why it cannot be
/// carried out under them.
tl::expected<Restore, std::string> locate(Restore restore, const config::Settings& settings,
                                          const polling::DeviceRegistry& registry);

} // namespace fieldferry::control
