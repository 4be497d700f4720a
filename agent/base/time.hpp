#pragma once

#include <fieldferry/time.hpp>

namespace fieldferry {

/// The deadline of what has none.
inline constexpr Steady::time_point never = Steady::time_point::max();

} // namespace fieldferry
