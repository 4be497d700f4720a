#pragma once

#include <optional>
#include <string>

#include "agent/config/settings.hpp"

namespace fieldferry::control {

struct AlarmStatus {
    std::string name;
    config::PointRef point; ///< empty if it has a `when`
    bool active = false;
    Timestamp since;
    std::optional<Value> value; ///< the reading that raised or cleared it
    bool stale = false;         ///< raised because there is no valid reading
    std::string when;
    config::Severity severity = config::Severity::warning;
    std::string message;

    bool operator==(const AlarmStatus&) const = default;
};

} // namespace fieldferry::control
