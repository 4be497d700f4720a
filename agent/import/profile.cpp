// Writes the profile's YAML.
#include <algorithm>
#include <cctype>

#include <fmt/core.h>

#include "agent/base/text.hpp"
#include "agent/base/units.hpp"
#include "agent/import/cells.hpp"

namespace fieldferry::import {
namespace {

/// A scalar that stays text. Cells have no control characters.
std::string yaml_text(std::string_view text) {
    const auto is_letter = [](unsigned char c) { return c >= 0x80 || std::isalpha(c) != 0; };
    const auto is_plain = [&](unsigned char c) {
        return is_letter(c) || std::isdigit(c) != 0 || c == '_' || c == '-' || c == '/';
    };
    if (!text.empty() && is_letter(text.front()) && std::ranges::all_of(text, is_plain) &&
        !parse_switch(text) && lower(text) != "null") {
        return std::string{text};
    }
    std::string quoted = "\"";
    for (const char c : text) {
        if (c == '"' || c == '\\') {
            quoted += '\\';
        } else if (c == '{' && quoted.back() == '$') {
            quoted += ' '; // otherwise the map could read the agent's environment variables
        }
        quoted += c;
    }
    return quoted + '"';
}

void add_register_keys(std::vector<std::string>& keys, const MapPoint& point) {
    const modbus::Encoding& encoding = point.encoding;
    keys.push_back(fmt::format("table: {}, register: {}", to_string(point.table), point.address));
    if (holds_bits(point.table)) {
        return;
    }
    keys.push_back(fmt::format("type: {}", to_string(encoding.type)));
    if (encoding.type == modbus::Type::string) {
        keys.push_back(fmt::format("length: {}", encoding.registers));
    }
    if (encoding.order != modbus::Order::abcd) {
        keys.push_back(fmt::format("order: {}", to_string(encoding.order)));
    }
    if (encoding.flag) {
        keys.push_back(fmt::format("bit: {}", encoding.first_bit));
    } else if (encoding.bit_count != 0) {
        keys.push_back(fmt::format("bits: [{}, {}]", encoding.first_bit,
                                   encoding.first_bit + encoding.bit_count - 1));
    }
    if (point.scale_register) {
        keys.push_back(fmt::format("scale_register: {}", *point.scale_register));
    }
}

std::string point_line(const MapPoint& point) {
    std::vector<std::string> keys;
    const auto add_number = [&](std::string_view key, std::optional<double> number, bool wanted) {
        if (number && wanted) {
            keys.push_back(fmt::format("{}: {:.15g}", key, *number));
        }
    };
    add_register_keys(keys, point);
    add_number("scale", point.scale, point.scale != 1);
    add_number("offset", point.offset, point.offset != 0);
    if (!point.unit.empty()) {
        keys.push_back("unit: " + yaml_text(point.unit));
    }
    if (point.writable) {
        keys.emplace_back("writable: true");
    }
    add_number("min", point.min, point.writable);
    add_number("max", point.max, point.writable);
    std::vector<std::string> labels;
    labels.reserve(point.labels.size());
    for (const Label& label : point.labels) {
        labels.push_back(fmt::format("{}: {}", label.value, yaml_text(label.name)));
    }
    if (!labels.empty()) {
        keys.push_back("labels: {" + join(labels) + '}');
    }
    if (!point.description.empty()) {
        keys.push_back("description: " + yaml_text(point.description));
    }
    return fmt::format("  {}: {{{}}}\n", yaml_text(point.name), join(keys));
}

} // namespace

std::string to_profile(const ImportResult& imported, std::string_view origin) {
    std::string profile = fmt::format("# Imported from {}\ndriver: modbus\n", printable(origin));
    if (imported.unit_address) {
        profile += fmt::format("address: {}\n", *imported.unit_address);
    }
    profile += "points:\n";
    for (const MapPoint& point : imported.points) {
        profile += point_line(point);
    }
    return profile;
}

} // namespace fieldferry::import
