#pragma once

#include <string>

#include "agent/base/json_text.hpp"
#include "agent/control/alarm_status.hpp"
#include "agent/control/request.hpp"
#include "agent/polling/device_registry.hpp"

// The JSON of our messages, except samples. JSON that would exceed `max_bytes` is truncated, and
// marked `"truncated":true`.
namespace fieldferry::uplink {

/// `status` with a `problem`, unless that is empty. The text is cut to fit, with no mark.
std::string with_problem(const JsonObject& status, const std::string& problem,
                         std::size_t max_bytes);

std::string device_status_json(const polling::DeviceStatus& device, std::size_t max_bytes = 1024);
std::string info_json(const polling::DeviceStatus& device, std::size_t max_bytes);
std::string state_json(const polling::Latest& latest, std::size_t max_bytes);
/// The active ones, the most severe first.
std::string alarms_json(std::span<const control::AlarmStatus> alarms, std::size_t max_bytes);
std::string reply_json(const control::Reply& reply, std::size_t max_bytes);
std::string event_json(const storage::Event& event, std::size_t max_bytes);

} // namespace fieldferry::uplink
