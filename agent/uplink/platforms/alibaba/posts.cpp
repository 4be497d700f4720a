#include "agent/uplink/platforms/alibaba/posts.hpp"

#include <algorithm>
#include <iterator>
#include <unordered_set>

#include <fmt/core.h>

#include "agent/base/json_text.hpp"
#include "agent/uplink/platforms/alibaba/thing_model.hpp"
#include "agent/uplink/platforms/common/packing.hpp"
#include "agent/uplink/record_json.hpp"

namespace fieldferry::uplink::clouds {
namespace {

constexpr std::string_view live_post = "property";
constexpr std::string_view history_post = "property/history";
constexpr std::size_t alink_frame_bytes = 144;

/// The kind of post for each of the leading samples. A property post holds one value per property,
/// so the list ends where a device would need a second one.
std::vector<std::string_view> choose_posts(std::span<const storage::OutgoingSample> samples) {
    std::vector<std::string_view> posts(samples.size());
    std::unordered_set<std::string_view> devices;
    for (std::size_t i = samples.size(); i-- > 0;) {
        const storage::Sample& sample = samples[i].sample;
        const bool replaced = devices.contains(sample.layout->device);
        posts[i] = samples[i].backfill || replaced ? history_post : live_post;
        if (!samples[i].backfill && !sample.partial) {
            devices.insert(sample.layout->device);
        }
    }
    devices.clear();
    for (std::size_t i = 0; i < posts.size(); ++i) {
        if (posts[i] == live_post && !devices.insert(samples[i].sample.layout->device).second) {
            posts.resize(i);
        }
    }
    return posts;
}

} // namespace

// Ids must not repeat within a day, even across restarts. They start at the time in milliseconds,
// which grows faster than they do.
AlinkPosts::AlinkPosts(const config::UplinkSettings& uplink, const AlibabaIdentity& identity)
    : uplink_(uplink),
      root_(fmt::format("/sys/{}/{}/", identity.product_key, identity.device_name)),
      identity_json_(JsonObject{}
                         .add("productKey", identity.product_key)
                         .add("deviceName", identity.device_name)
                         .str()),
      next_id_(static_cast<std::uint32_t>(wall_clock().time_since_epoch().count())) {}

Encoded AlinkPosts::encode(std::span<const storage::OutgoingSample> samples, PayloadBudget budget) {
    const std::vector<std::string_view> posts = choose_posts(samples);
    budget.points = std::min(budget.points, max_values_per_post);
    const Packed packed = pack(
        samples.first(posts.size()),
        {.budget = reduced_by(budget, alink_frame_bytes + identity_json_.size()),
         .per_slice = 3,
         .group =
             [&](const auto& outgoing) {
                 return posts[static_cast<std::size_t>(&outgoing - samples.data())];
             },
         .write =
             [this](std::string& out, const auto& sample, const auto& entry) {
                 if (entry.reading) {
                     append_field(out, identifier(sample, entry.column), *entry.reading, sample.ts);
                 }
             }});
    Encoded encoded{{}, packed.taken};
    for (const MessageContent& content : packed.contents) {
        const bool live = content.group == live_post;
        std::string fields;
        for (const Slice& slice : content.slices) {
            fields += fields.empty() ? "" : live ? "," : "},{";
            fields += slice.fields;
        }
        encoded.messages.push_back(request(
            content.group, live ? '{' + fields + '}'
                                : fmt::format(R"([{{"identity":{},"properties":[{{{}}}]}}])",
                                              identity_json_, fields)));
    }
    return encoded;
}

Message AlinkPosts::event(const storage::Event& event) {
    JsonObject params;
    params.add_raw("value", JsonObject{}.add("json", to_json(event)).str()).add("time", event.ts);
    return request("agent_event", params.str());
}

Message AlinkPosts::property(const config::PointRef& point, const Value& value, Timestamp time) {
    std::string field;
    append_field(field, property_identifier(point.device, point.point), value, time);
    return request(live_post, '{' + field + '}');
}

const std::string& AlinkPosts::identifier(const storage::Sample& sample, std::uint32_t column) {
    Identifiers& known = identifiers_[sample.layout->device];
    if (known.layout != sample.layout) {
        known = {sample.layout, {}};
        for (const auto& each : sample.layout->columns) {
            known.columns.push_back(property_identifier(sample.layout->device, each.name));
        }
    }
    return known.columns[column];
}

void AlinkPosts::append_field(std::string& out, std::string_view identifier, const Value& value,
                              Timestamp time) const {
    fmt::format_to(std::back_inserter(out), R"("{}":{{"value":)", identifier);
    append_property_value(out, value, uplink_);
    fmt::format_to(std::back_inserter(out), R"(,"time":{}}})", time.time_since_epoch().count());
}

Message AlinkPosts::request(std::string_view subject, std::string_view params) {
    const std::string path = fmt::format("thing/event/{}/post", subject);
    std::string method = path;
    std::replace(method.begin(), method.end(), '/', '.');
    const std::string id = std::to_string(next_id_++);
    return {.topic = root_ + path,
            .payload = fmt::format(
                R"({{"id":"{}","version":"1.0","sys":{{"ack":1}},"method":"{}","params":{}}})", id,
                method, params),
            .receipt = id};
}

} // namespace fieldferry::uplink::clouds
