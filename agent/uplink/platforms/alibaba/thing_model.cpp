#include "agent/uplink/platforms/alibaba/thing_model.hpp"

#include <algorithm>
#include <unordered_map>

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "agent/base/json_text.hpp"
#include "agent/uplink/platforms/common/calls.hpp"
#include "agent/uplink/platforms/common/signing.hpp"

namespace fieldferry::uplink::clouds {
namespace {

constexpr std::size_t max_identifier_length = 50;
constexpr std::size_t max_display_name_length = 30;
constexpr std::size_t max_properties = 300;

Json tsl_text() {
    return {{"type", "text"}, {"specs", {{"length", "10240"}}}};
}

/// Uses the type's full range, because Alibaba drops a reading outside the range. The gate checks
/// writes.
Json tsl_type(const devices::Point& point, const config::UplinkSettings& uplink) {
    if (point.type == ValueType::text) {
        return tsl_text();
    }
    if (point.type == ValueType::boolean) {
        return {{"type", "bool"}, {"specs", {{"0", "off"}, {"1", "on"}}}};
    }
    const bool wide = is_double_property(point.type, uplink);
    Json specs = wide ? Json{{"min", "-1.0E308"}, {"max", "1.0E308"}, {"step", "0.001"}}
                      : Json{{"min", "-2147483648"}, {"max", "2147483647"}, {"step", "1"}};
    if (!point.unit.empty()) {
        specs["unit"] = point.unit;
    }
    return {{"type", wide ? "double" : "int"}, {"specs", std::move(specs)}};
}

Json tsl_property(const std::string& device, const devices::Point& point,
                  const config::UplinkSettings& uplink) {
    const std::string identifier = property_identifier(device, point.name);
    const std::string name = device + '.' + point.name;
    std::string about = point.description;
    for (const Label& label : point.labels) {
        about += fmt::format("{}{}: {}", about.empty() ? "" : "; ", label.value, label.name);
    }
    // Names must be unique too, so a long one is truncated and gets a hash suffix.
    return {
        {"identifier", identifier},
        {"name", name.size() <= max_display_name_length
                     ? name
                     : fmt::format("{}_{}", shortened(name, max_display_name_length - 9),
                                   to_plain_hex(hmac(Digest::sha1, "name", name).substr(0, 4)))},
        {"desc", shortened(about, 100)},
        {"accessMode", point.write && !point.write->guarded ? "rw" : "r"},
        {"required", false},
        {"dataType", tsl_type(point, uplink)}};
}

Json tsl_text_argument(const char* name) {
    return Json::array({{{"identifier", name}, {"name", name}, {"dataType", tsl_text()}}});
}

} // namespace

std::string property_identifier(std::string_view device, std::string_view point) {
    std::string identifier = fmt::format("{}_{}", device, point);
    std::replace(identifier.begin(), identifier.end(), '-', '_');
    if (is_alphanumeric_or(identifier, "_") && identifier.size() <= max_identifier_length) {
        return identifier;
    }
    std::erase_if(identifier, [](char c) { return !is_alphanumeric_or({&c, 1}, "_"); });
    identifier.erase(0, identifier.find_first_not_of('_'));
    identifier.resize(std::min(identifier.size(), max_identifier_length - 9));
    return fmt::format("{}_{}", identifier.empty() ? "p" : identifier,
                       to_plain_hex(hmac(Digest::sha1, device, point).substr(0, 4)));
}

bool is_double_property(ValueType type, const config::UplinkSettings& uplink) {
    if (type == ValueType::int64) {
        return uplink.options.text("integers") == "double";
    }
    return type != ValueType::boolean && type != ValueType::text;
}

void append_property_value(std::string& out, const Value& value,
                           const config::UplinkSettings& uplink) {
    if (const bool* on = std::get_if<bool>(&value)) {
        out += *on ? '1' : '0';
        return;
    }
    const std::size_t start = out.size();
    append_json_value(out, value);
    if (is_double_property(type_of(value), uplink) && out.find('.', start) == std::string::npos) {
        out.insert(std::min(out.find('e', start), out.size()), ".0");
    }
}

std::string thing_model(const config::UplinkSettings& uplink,
                        std::span<const std::shared_ptr<const devices::Catalog>> catalogs) {
    Json properties = Json::array();
    for (const auto& catalog : catalogs) {
        for (const devices::Point& point : catalog->points()) {
            properties.push_back(tsl_property(catalog->device(), point, uplink));
        }
    }
    const Json event{{"identifier", "agent_event"},
                     {"name", "agent_event"},
                     {"type", "info"},
                     {"required", false},
                     {"method", "thing.event.agent_event.post"},
                     {"outputData", tsl_text_argument("json")}};
    const Json service{{"identifier", "command"},
                       {"name", "command"},
                       {"callType", "async"},
                       {"required", false},
                       {"method", "thing.service.command"},
                       {"inputData", tsl_text_argument("command")},
                       {"outputData", tsl_text_argument("reply")}};
    return dump_json(
        {{"schema", "https://iotx-tsl.oss-ap-southeast-1.aliyuncs.com/schema.json"},
         {"profile",
          {{"version", "1.0"}, {"productKey", uplink.options.text("product_key").value_or("")}}},
         {"properties", std::move(properties)},
         {"events", Json::array({event})},
         {"services", Json::array({service})}},
        2);
}

void review_properties(Review& review, const config::Settings& site) {
    std::unordered_map<std::string, config::PointRef> owners;
    for (const auto& device : site.devices) {
        for (const devices::Point& point : device->catalog->points()) {
            const config::PointRef ref{device->name, point.name};
            const auto [owner, added] =
                owners.try_emplace(property_identifier(ref.device, ref.point), ref);
            if (!added) {
                add_error(review, "platform",
                          fmt::format("{} and {} would both be the property `{}`; rename one",
                                      to_string(owner->second), to_string(ref), owner->first));
                return;
            }
        }
    }
    if (owners.size() > max_properties) {
        review.warnings.push_back(
            fmt::format("the site has {} points and parameters, and a product may be limited to {} "
                        "properties; hide those that you do not need with `enabled: false`",
                        owners.size(), max_properties));
    }
}

} // namespace fieldferry::uplink::clouds
