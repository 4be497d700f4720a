#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "agent/uplink/platforms/common/desired_state.hpp"

namespace fieldferry::uplink::clouds {

/// The device twin. Its desired properties set parameters. Its reported properties show the
/// results, and each device's presence.
class AzureTwin {
public:
    AzureTwin(PlatformContext& context, const std::string& identity);

    static std::vector<std::string> subscriptions();

    void connected();
    void device_changed(const std::string& name, const polling::DeviceStatus* status);
    /// Anything under `$iothub/twin/`.
    void receive(const IncomingMessage& message);

private:
    void fetch(Duration timeout);
    void handle_response(const IncomingMessage& message);
    void report_presence();
    Message patch(std::string reported);

    PlatformContext& context_;
    DesiredState desired_;
    std::uint64_t requests_ = 0;
    std::string fetching_; ///< the `$rid` of the latest fetch, until it is answered
    int changes_while_fetching_ = 0;
    /// Each device's section of the reported properties: acknowledged by the hub, and not sent yet.
    std::map<std::string, std::string> reported_;
    std::map<std::string, std::string> waiting_;
};

/// The value of a `$` property at the end of a topic, still encoded; empty for none.
std::string azure_property(std::string_view topic, std::string_view key);

} // namespace fieldferry::uplink::clouds
