#pragma once

#include <string>
#include <vector>

#include "agent/uplink/platforms/platform.hpp"

namespace fieldferry::uplink::homeassistant {

/// Builds the discovery messages. There is one per entity, which every Home Assistant release
/// supports and which fits any broker's size limit.
class Discovery {
public:
    Discovery(const config::UplinkSettings& uplink, std::string agent_id);

    /// The root of our state and command topics. It ends in a slash.
    [[nodiscard]] const std::string& root() const { return root_; }
    /// The topic on which Home Assistant announces that it has started.
    [[nodiscard]] std::string birth_topic() const { return prefix_ + "/status"; }

    [[nodiscard]] Message agent_config() const;
    [[nodiscard]] Message alarm_config(const std::string& alarm) const;
    [[nodiscard]] std::vector<Message> device_configs(const polling::DeviceStatus& device) const;

    /// The value as JSON in its entity's format; null if the entity would reject it.
    [[nodiscard]] std::string state_of(const devices::Point& point, const Value& value) const;

private:
    [[nodiscard]] std::string agent_device_json() const;
    [[nodiscard]] Message entity_config(const devices::Point& point, const std::string& device,
                                        const std::string& device_json) const;

    const config::UplinkSettings& uplink_;
    std::string agent_id_;
    std::string prefix_;
    std::string root_;
    std::string node_; ///< the agent's id, in the characters that discovery allows
};

} // namespace fieldferry::uplink::homeassistant
