#pragma once

#include <map>
#include <set>
#include <string>

#include "agent/uplink/platforms/platform.hpp"

namespace fieldferry::uplink {

/// Tracks each device's retained topics across restarts, and clears at the broker those that are no
/// longer used.
class RetainedTopics {
public:
    using Topics = std::set<std::string>;

    explicit RetainedTopics(PlatformContext& context);

    /// Clears the topics of devices that were removed while there was no connection.
    void connected();
    /// Replaces the device's topics. The agent's own topics use an empty device name.
    void set(const std::string& device, const Topics& topics);
    [[nodiscard]] bool has(const std::string& device, const std::string& topic) const;

private:
    void save_soon();

    PlatformContext& context_;
    std::map<std::string, Topics> devices_;
    bool saving_ = false;
};

} // namespace fieldferry::uplink
