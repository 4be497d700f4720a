#include "agent/uplink/platforms/azure/telemetry.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "agent/base/json_text.hpp"
#include "agent/base/units.hpp"
#include "agent/uplink/platforms/common/packing.hpp"
#include "agent/uplink/platforms/common/signing.hpp"

namespace fieldferry::uplink::clouds {

AzureTelemetry::AzureTelemetry(std::string device, std::size_t batch_bytes)
    : device_(std::move(device)), batch_bytes_(batch_bytes) {}

Encoded AzureTelemetry::encode(std::span<const storage::OutgoingSample> samples,
                               PayloadBudget budget) {
    const storage::OutgoingSample& first = samples.front();
    std::vector<std::string> pieces =
        writer_.pieces(first.sample, first.backfill, reduced_by(budget, 2).bytes);
    Timestamp oldest = first.sample.ts;
    Encoded encoded;
    for (; pieces.size() == 1 && encoded.taken < samples.size(); ++encoded.taken) {
        const storage::OutgoingSample& next = samples[encoded.taken];
        std::string& batch = pieces.front();
        const std::size_t before = batch.size();
        batch += ',';
        writer_.append(batch, next.sample, next.backfill);
        if (batch.size() + 2 > std::min(budget.bytes, batch_bytes_)) {
            batch.resize(before);
            break;
        }
        oldest = std::min(oldest, next.sample.ts);
    }
    for (const std::string& piece : pieces) {
        encoded.messages.push_back(message("telemetry", '[' + piece + ']', oldest));
    }
    return encoded;
}

Message AzureTelemetry::message(std::string_view type, std::string body, Timestamp created) const {
    return {fmt::format("{}&$.mid={}&iothub-creation-time-utc={}", topic(type),
                        to_plain_hex(hmac(Digest::sha256, device_, body).substr(0, 16)),
                        percent_encode(format_time(created))),
            std::move(body)};
}

Message AzureTelemetry::status(bool online) const {
    return {topic("status"), JsonObject{}.add("online", online).str()};
}

std::string AzureTelemetry::topic(std::string_view type) const {
    return fmt::format("devices/{}/messages/events/$.ct=application%2Fjson&$.ce=utf-8&type={}",
                       device_, type);
}

} // namespace fieldferry::uplink::clouds
