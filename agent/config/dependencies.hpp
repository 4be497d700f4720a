#pragma once

#include <set>

#include "agent/config/settings.hpp"

namespace fieldferry::config {

struct Dependencies {
    /// An empty point stands for its device's presence.
    std::set<PointRef> points;
    std::set<std::string> summaries; ///< keys in the section `summaries`
    bool on_time_zone = false;
};

/// `points`, and all that they depend on through formulas and summaries.
Dependencies dependencies_of(const Settings& site, std::set<PointRef> points);

/// Whether the device has totals or is a summary: state that the agent saves regularly.
bool accumulates(const DeviceSettings& device);
/// After a crash, the samples of this last time complete that state. The buffer keeps them.
inline constexpr Duration recovery_span = std::chrono::minutes{3};

} // namespace fieldferry::config
