#pragma once

#include <string>

#include "agent/control/request.hpp"
#include "agent/polling/device_registry.hpp"

// The JSON of our messages, except samples. JSON that would exceed `max_bytes` is truncated, and
// marked `"truncated":true`.
namespace fieldferry::uplink {

std::string device_status_json(const polling::DeviceStatus& device, std::size_t max_bytes = 1024);
std::string info_json(const polling::DeviceStatus& device, std::size_t max_bytes);
std::string state_json(const polling::Latest& latest, std::size_t max_bytes);
std::string reply_json(const control::Reply& reply, std::size_t max_bytes);
std::string event_json(const storage::Event& event, std::size_t max_bytes);

} // namespace fieldferry::uplink
