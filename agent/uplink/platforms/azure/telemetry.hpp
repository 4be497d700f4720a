#pragma once

#include <span>
#include <string>
#include <string_view>

#include "agent/uplink/platforms/platform.hpp"
#include "agent/uplink/record_json.hpp"

namespace fieldferry::uplink::clouds {

/// Device-to-cloud messages. They share one topic, and the property `type` distinguishes them.
class AzureTelemetry {
public:
    /// Samples are added to a batch until it would exceed `batch_bytes`.
    AzureTelemetry(std::string device, std::size_t batch_bytes);

    /// A JSON array of samples, or one for each piece of a sample that is too large.
    Encoded encode(std::span<const storage::OutgoingSample> samples, PayloadBudget budget);

    /// With a creation time, and a message id that is the same for the same body.
    [[nodiscard]] Message message(std::string_view type, std::string body, Timestamp created) const;

    /// Has no creation time or message id, so that it can be the last will.
    [[nodiscard]] Message status(bool online) const;

private:
    [[nodiscard]] std::string topic(std::string_view type) const;

    std::string device_;
    std::size_t batch_bytes_;
    SampleJsonEncoder writer_;
};

} // namespace fieldferry::uplink::clouds
