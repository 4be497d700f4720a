#pragma once

#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "agent/uplink/platforms/platform.hpp"

namespace fieldferry::uplink::clouds {

/// Keeps the server's sessions and attributes in step with the site's devices.
class GatewayDevices {
public:
    explicit GatewayDevices(PlatformContext& context);

    /// Goes before our name for a device, to make ThingsBoard's.
    [[nodiscard]] const std::string& prefix() const { return prefix_; }
    /// Nothing for a name that lacks the prefix.
    [[nodiscard]] std::optional<std::string> local_name(std::string_view remote_name) const;

    void connected();
    void changed(const std::string& name, const polling::DeviceStatus* status);
    /// Its telemetry is about to go, which would else create it with the wrong profile.
    void ensure_connected(const std::string& name);
    /// The server has ended its session.
    void session_closed(const std::string& name) { sessions_.erase(name); }

    /// `values` is a JSON object of so many `points`.
    [[nodiscard]] Message attributes(const std::string& name, std::string_view values,
                                     std::size_t points) const;

private:
    enum class Activity : std::uint8_t { active, idle }; ///< since the last `refresh`

    void connect(const std::string& name);
    void disconnect(const std::string& name);
    void send_attributes(const std::string& name, const polling::DeviceStatus& status);
    void refresh();

    PlatformContext& context_;
    std::string prefix_;
    std::map<std::string, Activity> sessions_;
    /// The attributes that the server has acknowledged. It keeps them, and charges for each.
    std::map<std::string, std::map<std::string, Value>> acknowledged_;
};

} // namespace fieldferry::uplink::clouds
