#pragma once

#include <string>
#include <vector>

#include "agent/uplink/platforms/platform.hpp"

namespace fieldferry::uplink::homeassistant {

/// Says what each point is to Home Assistant. One message an entity, which any release understands
/// and any broker has room for.
class Discovery {
public:
    Discovery(const config::UplinkSettings& uplink, std::string agent_id);

    /// Of our states and commands. It ends in a slash.
    [[nodiscard]] const std::string& root() const { return root_; }
    /// Where Home Assistant says that it has started.
    [[nodiscard]] std::string birth_topic() const { return prefix_ + "/status"; }

    [[nodiscard]] Message agent_config() const;
    [[nodiscard]] std::vector<Message> device_configs(const polling::DeviceStatus& device) const;

    /// A value as its entity wants it, in JSON: null if the entity would refuse it.
    [[nodiscard]] std::string state_of(const devices::Point& point, const Value& value) const;

private:
    [[nodiscard]] Message entity_config(const devices::Point& point, const std::string& device,
                                        const std::string& device_json) const;

    const config::UplinkSettings& uplink_;
    std::string agent_id_;
    std::string prefix_;
    std::string root_;
    std::string node_; ///< the agent's id, in the characters that discovery takes
};

} // namespace fieldferry::uplink::homeassistant
