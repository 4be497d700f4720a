#include "agent/uplink/platforms/thingsboard/telemetry.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include <fmt/core.h>

#include "agent/base/json_text.hpp"
#include "agent/base/units.hpp"
#include "agent/uplink/platforms/common/packing.hpp"

namespace fieldferry::uplink::clouds {
namespace {

constexpr std::size_t entry_frame_bytes = sizeof R"("":[{"ts":-1234567890123456,"values":{}}],)";

/// A number with more than 16 decimals would be stored as text, which no chart shows.
void append_chartable(std::string& out, const Value& value) {
    const ValueType type = type_of(value);
    if (type == ValueType::float32 || type == ValueType::float64) {
        if (const double number = to_number(value).value_or(0); std::abs(number) < 1) {
            append_json_value(out, parse_number(fmt::format("{:.16f}", number)).value_or(value));
            return;
        }
    }
    append_json_value(out, value);
}

Message gateway_telemetry(const MessageContent& content, const std::string& device_prefix) {
    std::map<std::string_view, std::string> lists;
    for (const Slice& slice : content.slices) {
        std::string& list = lists[slice.sample->layout->device];
        list += fmt::format(R"({}{{"ts":{},"values":{{{}}}}})", list.empty() ? "" : ",",
                            slice.sample->ts.time_since_epoch().count(), slice.fields);
    }
    JsonObject devices;
    for (const auto& [device, list] : lists) {
        devices.add_raw(device_prefix + std::string{device}, '[' + list + ']');
    }
    return {.topic = "v1/gateway/telemetry", .payload = devices.str(), .points = content.points};
}

} // namespace

Encoded thingsboard_telemetry(std::span<const storage::OutgoingSample> samples,
                              PayloadBudget budget, const std::string& device_prefix,
                              SampleJsonEncoder& writer) {
    std::size_t longest_name = 0;
    for (const auto& outgoing : samples) {
        longest_name = std::max(longest_name, outgoing.sample.layout->device.size());
    }
    const storage::Sample* named = nullptr;
    const JsonKeys* keys = nullptr;
    const Packed packed =
        pack(samples, {.budget = reduced_by(budget, 2),
                       .per_slice = entry_frame_bytes + device_prefix.size() + longest_name,
                       .group = [](const auto&) { return std::string_view{}; },
                       .write =
                           [&](std::string& out, const auto& sample, const auto& entry) {
                               if (named != &sample) {
                                   named = &sample;
                                   keys = &writer.keys(sample.layout);
                               }
                               if (entry.reading) {
                                   out += (*keys)[entry.column];
                                   append_chartable(out, *entry.reading);
                               }
                           }});
    Encoded encoded{{}, packed.taken};
    for (const MessageContent& content : packed.contents) {
        encoded.messages.push_back(gateway_telemetry(content, device_prefix));
    }
    return encoded;
}

} // namespace fieldferry::uplink::clouds
