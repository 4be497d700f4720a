#pragma once

#include <chrono>

namespace fieldferry {

/// Schedules and deadlines use this clock, so that setting the time moves none of them.
using Steady = std::chrono::steady_clock;
using Duration = std::chrono::milliseconds;
/// Unix time.
using Timestamp = std::chrono::sys_time<Duration>;

/// The time of day. Unlike `system_clock::now()`, it works after 2038 on 32-bit Debian 12.
Timestamp wall_clock();

} // namespace fieldferry
