#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "agent/config/platform_spec.hpp"
#include "agent/control/alarm_status.hpp"
#include "agent/control/request.hpp"
#include "agent/polling/device_registry.hpp"
#include "storage/buffer.hpp"
#include "storage/state.hpp"

namespace fieldferry::uplink {

std::vector<config::PlatformSpec> platform_specs();

struct UplinkStatus {
    std::string name;
    std::string platform;
    std::string url; ///< the one in use or being tried
    bool connected = false;
    Timestamp since;
    std::string problem; ///< the likely cause, when it is down or its messages are refused
    storage::Backlog backlog;
    std::uint64_t delivered = 0; ///< samples, in this run
    std::uint64_t connects = 0;
};

/// The objects pointed to must outlive the uplinks.
struct UplinkServices {
    storage::Buffer* buffer = nullptr;
    storage::State* state = nullptr;
    polling::DeviceRegistry* registry = nullptr;
    /// The gate. It may reply after the uplink is destroyed.
    std::function<void(control::Request, control::OnReply)> submit;
    /// Called on the uplink's thread. Up means connected, ready and, if it accepts commands,
    /// subscribed.
    std::function<void(const std::string& uplink, bool up)> on_change;
    /// What is wrong with the agent as a whole, for its status; empty for nothing. Called on the
    /// uplink's thread.
    std::function<std::string()> agent_problem = [] { return std::string{}; };
    /// All that are configured. Called on the uplink's thread.
    std::function<std::vector<control::AlarmStatus>()> alarms = [] {
        return std::vector<control::AlarmStatus>{};
    };
};

/// All uplinks, each on its own thread. Any thread may call `status`.
class Uplinks {
public:
    static std::unique_ptr<Uplinks> create(UplinkServices services);

    virtual ~Uplinks() = default;

    /// Starts, restarts and stops the uplinks that changed, without waiting for a connection. A
    /// restarted uplink keeps its replies for the new connection. The buffer must already know the
    /// new uplinks.
    virtual void apply(std::shared_ptr<const config::Settings> settings) = 0;

    [[nodiscard]] virtual std::vector<UplinkStatus> status() const = 0;
    /// Whether its thread has been blocked for seconds, usually by the disk. It then accepts no
    /// commands, and cannot report that it is down.
    [[nodiscard]] virtual bool is_stuck(const std::string& /*uplink*/) const { return false; }

    /// The result of `UplinkServices::agent_problem` may have changed. From any thread.
    virtual void agent_problem_changed() {}
    /// Likewise, for `UplinkServices::alarms`.
    virtual void alarms_changed() {}

    /// Waits for the messages in flight, disconnects, and returns by `deadline`.
    virtual void stop(Steady::time_point deadline) = 0;
};

} // namespace fieldferry::uplink
