#include "agent/uplink/platforms/homeassistant/discovery.hpp"

#include <algorithm>
#include <array>
#include <cctype>
#include <cmath>

#include <fmt/core.h>

#include "agent/base/build.hpp"
#include "agent/base/json_text.hpp"
#include "agent/base/text.hpp"
#include "agent/uplink/platforms/parameters.hpp"

namespace fieldferry::uplink::homeassistant {
namespace {

/// Home Assistant rejects an entity whose unit does not match its device class.
struct DeviceClass {
    std::string_view name;
    std::string_view units;
};

constexpr std::array<DeviceClass, 13> device_classes{{
    {"voltage", "V mV"},
    {"current", "A mA"},
    {"power", "W kW"},
    {"energy", "Wh kWh MWh"},
    {"apparent_power", "VA"},
    {"reactive_power", "var"},
    {"frequency", "Hz kHz"},
    {"temperature", "°C °F K"},
    {"pressure", "Pa hPa kPa bar mbar psi"},
    {"humidity", "%RH"},
    {"distance", "mm cm m km"},
    {"illuminance", "lx"},
    {"signal_strength", "dBm"},
}};

/// For a number whose point has no limit. Home Assistant would assume 1 to 100.
constexpr double no_limit = 1e12;
constexpr double finest_step = 0.001;

/// Other bytes become `--XX`, so that names joined with a single `-` cannot collide.
std::string id_of(std::string_view name) {
    std::string id;
    for (const char letter : name) {
        const auto byte = static_cast<unsigned char>(letter);
        const bool plain = byte < 0x80 && (std::isalnum(byte) != 0 || letter == '_');
        id += plain ? std::string{letter} : fmt::format("--{:02x}", byte);
    }
    return id;
}

std::string json_of(const Value& value) {
    std::string json;
    append_json_value(json, value);
    return json;
}

/// The label if it has one.
std::string text_of(const devices::Point& point, const Value& value) {
    const auto label = std::ranges::find_if(
        point.labels, [&](const Label& each) { return same_value(each.value, value); });
    return label != point.labels.end() ? label->name : to_string(value);
}

std::vector<std::string> options_of(const devices::Point& point) {
    std::vector<std::string> options;
    if (point.write && !point.conversion) { // choices are in the driver's units
        for (const Value& choice : point.write->choices) {
            options.push_back(text_of(point, choice));
        }
    }
    if (options.empty()) {
        std::ranges::transform(point.labels, std::back_inserter(options), &Label::name);
    }
    return options;
}

std::string_view component_of(const devices::Point& point, const config::UplinkSettings& uplink) {
    const bool settable = is_settable(point, uplink);
    if (point.type == ValueType::boolean) {
        return settable ? "switch" : "binary_sensor";
    }
    if (!settable) {
        return "sensor";
    }
    if (!options_of(point).empty()) {
        return "select";
    }
    return point.type == ValueType::text ? "text" : "number";
}

void add_unit(JsonObject& config, const devices::Point& point, bool sensor) {
    const auto* const known = std::ranges::find_if(device_classes, [&](const DeviceClass& each) {
        const auto units = split(each.units, ' ');
        return std::ranges::find(units, point.unit) != units.end();
    });
    if (!point.unit.empty()) {
        config.add("unit_of_measurement", point.unit == "%RH" ? "%" : point.unit);
    }
    if (known != device_classes.end()) {
        config.add("device_class", std::string{known->name});
    }
    if (sensor && !point.parameter) {
        // `total`, since a net meter can run backwards.
        const bool meter = point.unit.ends_with("Wh") || point.unit.ends_with("varh") ||
                           point.unit.ends_with("VAh");
        // Only `total_increasing` does not take a reset for a negative amount.
        config.add("state_class", std::string{point.resets ? "total_increasing"
                                              : meter      ? "total"
                                                           : "measurement"});
    }
}

void add_range(JsonObject& config, const devices::Point& point) {
    const bool whole =
        point.driver_type == ValueType::int64 || point.driver_type == ValueType::uint64;
    const double step = whole ? std::abs(point.conversion ? point.conversion->scale : 1) : 0;
    config.add("min", point.write->min.value_or(-no_limit));
    config.add("max", point.write->max.value_or(no_limit));
    config.add("step", std::max(step, finest_step)).add("mode", std::string{"box"});
}

std::string origin_json() {
    return fmt::format(R"({{"name":"fieldferry","sw_version":"{}"}})", build::version());
}

} // namespace

Discovery::Discovery(const config::UplinkSettings& uplink, std::string agent_id)
    : uplink_(uplink), agent_id_(std::move(agent_id)),
      prefix_(uplink.options.text("discovery_prefix").value_or("homeassistant")),
      root_(uplink.prefix + '/' + agent_id_ + "/homeassistant/"),
      node_("fieldferry-" + id_of(agent_id_)) {}

std::string Discovery::agent_device_json() const {
    JsonObject device;
    device.add_raw("identifiers", '[' + json_of(node_) + ']').add("name", agent_id_);
    device.add("model", std::string{"fieldferry"}).add("sw_version", std::string{build::version()});
    return device.str();
}

Message Discovery::alarm_config(const std::string& alarm) const {
    const std::string object = "--alarm-" + id_of(alarm); // no device's id begins like this
    JsonObject config;
    config.add("name", alarm).add("unique_id", node_ + '-' + object);
    config.add("state_topic", root_ + "alarms").add("device_class", std::string{"problem"});
    config.add("value_template", "{{ value_json['" + alarm + "'] }}");
    config.add_raw("availability", fmt::format(R"([{{"topic":{}}}])", json_of(root_ + "status")));
    config.add_raw("device", agent_device_json()).add_raw("origin", origin_json());
    return {.topic = fmt::format("{}/binary_sensor/{}/{}/config", prefix_, node_, object),
            .payload = config.str(),
            .retain = true};
}

Message Discovery::agent_config() const {
    JsonObject config;
    config.add("name", std::string{"Connected"}).add("unique_id", node_ + "-connected");
    config.add("state_topic", root_ + "status");
    config.add("payload_on", std::string{"online"}).add("payload_off", std::string{"offline"});
    config.add("device_class", std::string{"connectivity"});
    config.add("entity_category", std::string{"diagnostic"});
    config.add_raw("device", agent_device_json()).add_raw("origin", origin_json());
    return {.topic = fmt::format("{}/binary_sensor/{}/connected/config", prefix_, node_),
            .payload = config.str(),
            .retain = true};
}

std::vector<Message> Discovery::device_configs(const polling::DeviceStatus& device) const {
    const std::string& name = device.settings->name;
    const auto identity_field = [&](const char* key, const std::string& otherwise) {
        const auto found = device.identity.find(key);
        return found != device.identity.end() ? found->second : otherwise;
    };
    JsonObject about;
    about.add_raw("identifiers", '[' + json_of(node_ + '-' + id_of(name)) + ']');
    about.add("name", name).add("via_device", node_);
    about.add("model", identity_field("model", device.settings->driver->info().name));
    for (const auto& [identity_key, discovery_key] :
         {std::pair{"vendor", "manufacturer"}, {"firmware", "sw_version"}}) {
        if (const std::string text = identity_field(identity_key, {}); !text.empty()) {
            about.add(discovery_key, text);
        }
    }
    std::vector<Message> configs;
    for (const devices::Point& point : device.catalog->points()) {
        if (is_exposed(point, uplink_)) {
            configs.push_back(entity_config(point, name, about.str()));
        }
    }
    return configs;
}

Message Discovery::entity_config(const devices::Point& point, const std::string& device,
                                 const std::string& device_json) const {
    const std::string_view component = component_of(point, uplink_);
    const std::string object = id_of(device) + '-' + id_of(point.name);
    const std::string topics = root_ + device + '/';
    const bool settable = is_settable(point, uplink_);
    JsonObject config;
    config.add("name", point.name).add("unique_id", node_ + '-' + object);
    config.add("state_topic", topics + (point.parameter ? "parameters" : "state"));
    config.add("value_template", "{{ value_json['" + point.name + "'] }}");
    config.add_raw("availability",
                   fmt::format(R"([{{"topic":{}}},{{"topic":{}}}])", json_of(root_ + "status"),
                               json_of(topics + "status")));
    config.add("availability_mode", std::string{"all"});
    if (settable) {
        config.add("command_topic", topics + point.name + "/set").add("qos", std::int64_t{1});
    }
    if (point.parameter) {
        config.add("entity_category", std::string{settable ? "config" : "diagnostic"});
    }
    if (component == "select") {
        std::vector<std::string> options = options_of(point);
        std::ranges::transform(options, options.begin(), json_of);
        config.add_raw("options", '[' + join(options, ",") + ']');
    } else if (component == "number") {
        add_unit(config, point, false);
        add_range(config, point);
    } else if (component == "sensor" && point.type != ValueType::text && point.labels.empty()) {
        add_unit(config, point, true);
    }
    config.add_raw("device", device_json).add_raw("origin", origin_json());
    return {.topic = fmt::format("{}/{}/{}/{}/config", prefix_, component, node_, object),
            .payload = config.str(),
            .retain = true};
}

std::string Discovery::state_of(const devices::Point& point, const Value& value) const {
    if (const bool* on = std::get_if<bool>(&value)) {
        return *on ? R"("ON")" : R"("OFF")";
    }
    // An entity that discards a value would keep showing its previous state.
    const std::string_view component = component_of(point, uplink_);
    if (component == "select") {
        const auto options = options_of(point);
        const auto chosen = std::ranges::find(options, text_of(point, value));
        return chosen != options.end() ? json_of(*chosen) : "null";
    }
    if (const double number = to_number(value).value_or(0);
        component == "number" && (number < point.write->min.value_or(-no_limit) ||
                                  number > point.write->max.value_or(no_limit))) {
        return "null";
    }
    return json_of(point.labels.empty() ? value : Value{text_of(point, value)});
}

} // namespace fieldferry::uplink::homeassistant
