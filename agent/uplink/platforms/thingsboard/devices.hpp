#pragma once

#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "agent/uplink/platforms/platform.hpp"

namespace fieldferry::uplink::clouds {

/// Keeps the server's sessions and attributes in sync with the site's devices.
class GatewayDevices {
public:
    explicit GatewayDevices(PlatformContext& context);

    /// The prefix plus our device name is the name in ThingsBoard.
    [[nodiscard]] const std::string& prefix() const { return prefix_; }
    /// Nothing for a name without the prefix.
    [[nodiscard]] std::optional<std::string> local_name(std::string_view remote_name) const;

    void connected();
    void changed(const std::string& name, const polling::DeviceStatus* status);
    /// Call it before sending telemetry, which would otherwise create the device with the wrong
    /// profile.
    void ensure_connected(const std::string& name);
    /// The server has ended the device's session.
    void session_closed(const std::string& name) { sessions_.erase(name); }

    /// `values` is a JSON object with `points` members.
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
    /// The attributes that the server has acknowledged. It stores them, and bills for each.
    std::map<std::string, std::map<std::string, Value>> acknowledged_;
};

} // namespace fieldferry::uplink::clouds
