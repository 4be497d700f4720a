#pragma once

#include <functional>
#include <memory>
#include <optional>

#include "agent/api/api.hpp"
#include "agent/base/json_text.hpp"
#include "agent/control/gate.hpp"
#include "agent/polling/site_poller.hpp"
#include "agent/uplink/uplinks.hpp"

namespace fieldferry::server {
class Servers;
} // namespace fieldferry::server

namespace fieldferry::app {

/// The components that the routes use. With no agent running, only `settings` and `poller` are
/// always set.
struct AgentParts {
    std::function<std::shared_ptr<const config::Settings>()> settings;
    polling::SitePoller* poller = nullptr;
    control::Gate* gate = nullptr;
    storage::Buffer* buffer = nullptr;
    uplink::Uplinks* uplinks = nullptr;
    /// What is wrong with the agent as a whole; empty for nothing.
    std::function<std::string()> problem = [] { return std::string{}; };
    const server::Servers* servers = nullptr;
    Timestamp started = wall_clock();
};

/// False if polling, the gate or a commit is stuck. A failed device, broker or disk does not count.
bool is_responsive(const AgentParts& parts);
/// Whether the watchdog must restart the agent. It must not while only the disk hangs and local
/// rules protect outputs: the new process could not start, and nothing would run them.
bool needs_restart(const AgentParts& parts);

api::Response route(const AgentParts& parts, const api::Request& request);

// The handlers that `route` calls.
api::Response get_status(const AgentParts& parts);
api::Response get_health(const AgentParts& parts);
api::Response get_frames(const AgentParts& parts, const std::string& link);
api::Response get_devices(const AgentParts& parts, const api::Request& request);
api::Response get_values(const AgentParts& parts, const polling::DeviceStatus& device);
api::Response get_device(const AgentParts& parts, const polling::DeviceStatus& device);
api::Response read_points(const AgentParts& parts, const polling::DeviceStatus& device,
                          const api::Request& request);
api::Response read_registers(const AgentParts& parts, const polling::DeviceStatus& device,
                             const api::Request& request);
api::Response get_history(const AgentParts& parts, const polling::DeviceStatus& device,
                          const api::Request& request);
api::Response get_events(const AgentParts& parts, const api::Request& request);

/// Thrown by a route to return an error response.
struct RouteError {
    api::Response response;
};

std::string query_text(const api::Request& request, const std::string& name);
/// Throws RouteError unless the value is a whole number within the limits.
std::optional<std::int64_t> query_integer(const api::Request& request, const std::string& name,
                                          std::int64_t min, std::int64_t max);
/// Throws a RouteError that suggests the most similar name.
const devices::Point& find_point(const devices::Catalog& catalog, const std::string& name);

JsonObject device_summary(const polling::DeviceStatus& device);
std::string trace_json(std::span<const links::TraceEntry> trace);
/// Adds `values` and `errors`.
void add_readings(JsonObject& object, const devices::Catalog& catalog,
                  std::span<const storage::Entry> entries);

} // namespace fieldferry::app
