#pragma once

#include <optional>
#include <string_view>

#include <fieldferry/time.hpp>

// systemd's notify protocol is one datagram; linking libsystemd for it would cost memory.
namespace fieldferry::app {

/// Sends a state such as "READY=1". Does nothing outside systemd.
void notify_service_manager(std::string_view state);

/// How often to send "WATCHDOG=1"; empty if no watchdog is set.
std::optional<Duration> watchdog_period();

} // namespace fieldferry::app
