#pragma once

#include <fieldferry/time.hpp>

namespace fieldferry {

/// The deadline of what has none.
inline constexpr Steady::time_point never = Steady::time_point::max();

/// The time of day at a moment of the recent past, by the clock as it is set now.
inline Timestamp wall_time_of(Steady::time_point then) {
    return wall_clock() - std::chrono::floor<Duration>(Steady::now() - then);
}

} // namespace fieldferry
