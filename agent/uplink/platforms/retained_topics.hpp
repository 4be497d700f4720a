#pragma once

#include <map>
#include <set>
#include <string>

#include "agent/uplink/platforms/platform.hpp"

namespace fieldferry::uplink {

/// Remembers, across restarts, which retained topics each device has at the broker, and clears
/// those that it no longer has.
class RetainedTopics {
public:
    using Topics = std::set<std::string>;

    explicit RetainedTopics(PlatformContext& context);

    /// Clears the topics of devices that went while there was no connection.
    void connected();
    /// The device now has just these. The agent's own go under an empty name.
    void set(const std::string& device, const Topics& topics);

private:
    void save_soon();

    PlatformContext& context_;
    std::map<std::string, Topics> devices_;
    bool saving_ = false;
};

} // namespace fieldferry::uplink
