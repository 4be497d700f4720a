#include "agent/config/sections/computed_point_keys.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include <fmt/core.h>

#include "agent/base/units.hpp"
#include "agent/devices/built_in_drivers.hpp"

namespace fieldferry::config {
namespace {

using compute::TotalKind;
using devices::PointKind;

struct DefiningKey {
    std::string_view name;
    PointKind kind;
    TotalKind total = TotalKind::hours;
};

constexpr std::array<DefiningKey, 7> defining_keys{
    {{"formula", PointKind::formula},
     {"value", PointKind::setting},
     {"hours", PointKind::total, TotalKind::hours},
     {"count", PointKind::total, TotalKind::count},
     {"integral", PointKind::total, TotalKind::integral},
     {"increase", PointKind::total, TotalKind::increase},
     {"rate", PointKind::rate}}};

constexpr std::string_view reset_needs_total =
    "is only for `hours`, `count`, `integral` and `increase`";

/// A driver may have had a key of the same name first.
bool is_drivers_key(std::string_view key, const DeviceSettings& device) {
    return std::ranges::count(device.driver->info().point_options, key, &OptionSpec::name) > 0;
}

/// A number is not limited to integers just because its first value is one.
ValueType read_setting_type(Section& section, const ComputedPointKeys& point) {
    constexpr std::array types{ValueType::boolean, ValueType::int64, ValueType::float64,
                               ValueType::text};
    if (const auto chosen = section["type"].choice({"bool", "integer", "number", "string"})) {
        return types.at(*chosen);
    }
    const std::string text = point.definition.text().value_or("");
    const auto number = parse_number(text);
    if (!point.keys.labels.empty()) {
        const bool is_label = std::ranges::count(point.keys.labels, text, &Label::name) > 0;
        return !is_label && parse_switch(text) ? ValueType::boolean : ValueType::int64;
    }
    if (!number) {
        return parse_switch(text) ? ValueType::boolean : ValueType::text;
    }
    const bool has_more_digits =
        type_of(*number) != ValueType::float64 && std::abs(*to_number(*number)) > 0x1p53;
    return has_more_digits ? type_of(*number) : ValueType::float64;
}

void check_keys_apply(const ComputedPointKeys& point) {
    const Field& entry = point.entry;
    const bool is_stored = point.kind == PointKind::setting || point.kind == PointKind::total;
    for (const char* key : {"scale", "offset", "range", "curve", "valid"}) {
        if (is_stored && entry[key]) {
            entry[key].error("a setting or a total is not converted; remove this, or convert it in "
                             "a separate `formula` point");
        }
    }
    if (!is_stored && point.keys.writable == true) {
        entry["writable"].error("a formula's result cannot be written; use `value` for a setting");
    }
    if (point.keys.parameter == true) {
        entry["parameter"].error("a computed point is always published; remove this key");
    }
}

} // namespace

void mention_computed_keys(Section& section, const DeviceSettings& device) {
    for (const DefiningKey& key : defining_keys) {
        static_cast<void>(section[key.name]);
    }
    if (const Field reset = section["reset"]; reset && !is_drivers_key("reset", device)) {
        reset.error(reset_needs_total);
    }
}

bool is_computed_point(const Field& entry, const DeviceSettings& device) {
    return device.driver == devices::computed_driver() ||
           std::ranges::any_of(defining_keys, [&](const DefiningKey& key) {
               return entry[key.name] && !is_drivers_key(key.name, device);
           });
}

std::optional<ComputedPointKeys> read_computed_point(const Field& entry,
                                                     const DeviceSettings& device) {
    const Diagnostics& errors = entry.reader().errors();
    const std::size_t earlier = errors.count();
    Section section{entry};
    ComputedPointKeys point{.entry = entry, .keys = read_point_keys(section, device)};
    for (const DefiningKey& key : defining_keys) {
        const Field field = section[key.name];
        if (field && point.definition) {
            field.error(fmt::format("a point has `{}` or `{}`, not both; make it two points",
                                    point.definition.key(), key.name));
        } else if (field) {
            point.definition = field;
            point.kind = key.kind;
            point.total = key.total;
        }
    }
    if (point.kind == PointKind::setting) {
        point.setting_type = read_setting_type(section, point);
    }
    const Field reset = section["reset"];
    if (const auto period = reset.choice({"hour", "day", "week", "month"})) {
        point.reset = static_cast<compute::CalendarPeriod>(*period);
        if (point.kind != PointKind::total) {
            reset.error(reset_needs_total);
        }
    }
    check_keys_apply(point);
    section.finish();
    if (!point.definition && errors.count() == earlier) {
        entry.error(
            "needs one of `formula`, `value`, `hours`, `count`, `integral`, `increase` or `rate`");
    }
    return errors.count() == earlier ? std::optional{std::move(point)} : std::nullopt;
}

} // namespace fieldferry::config
