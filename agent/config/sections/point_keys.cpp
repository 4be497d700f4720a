#include "agent/config/sections/point_keys.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "agent/base/text.hpp"
#include "agent/base/units.hpp"

namespace fieldferry::config {
namespace {

void read_range(const Field& field, devices::Conversion& conversion) {
    Section section{field};
    const auto from = section.required("from", "the raw values, such as [4, 20]").two_numbers();
    const auto to = section.required("to", "the scaled values, such as [0, 5]").two_numbers();
    section.finish();
    if (!from || !to) {
        return;
    }
    const double scale = (to->second - to->first) / (from->second - from->first);
    const double offset = to->first - from->first * scale;
    if (!std::isnormal(scale) || !std::isfinite(offset)) {
        field.error("`from` and `to` each need two different numbers");
        return;
    }
    conversion.scale = scale;
    conversion.offset = offset;
}

compute::Curve read_curve(const Field& field) {
    constexpr std::size_t max_pairs = 1000;
    const std::vector<Field> items = field.items();
    if (field &&
        (items.size() < 2 || items.size() > max_pairs || !items.front().node().is_list())) {
        field.error("must be a list of 2 to 1000 pairs [reading, result], such as [[0, 0], [1, 8], "
                    "[5, 80]]");
        return {};
    }
    compute::Curve curve;
    for (const Field& item : items) {
        const auto pair = item.two_numbers();
        if (!pair) {
            return {};
        }
        curve.push_back(*pair);
    }
    if (!curve.empty() && curve.front().first > curve.back().first) {
        std::reverse(curve.begin(), curve.end());
    }
    for (std::size_t i = 1; i < curve.size(); ++i) {
        if (curve[i].first <= curve[i - 1].first) {
            field.error(fmt::format("the first numbers of the pairs must be in order, and each "
                                    "must occur once; see {} and {}",
                                    curve[i - 1].first, curve[i].first));
            return {};
        }
    }
    return curve;
}

std::optional<devices::Conversion> read_conversion(Section& section) {
    const Field scale = section["scale"];
    const Field offset = section["offset"];
    const Field range = section["range"];
    const Field valid = section["valid"];
    devices::Conversion conversion{.scale = scale.number().value_or(1),
                                   .offset = offset.number().value_or(0),
                                   .decimals = section["decimals"].integer(0, 15),
                                   .valid = valid.two_numbers(),
                                   .curve = read_curve(section["curve"])};
    if (!std::isnormal(conversion.scale)) {
        scale.error("must not be 0, which would turn every reading into the same number");
        conversion.scale = 1;
    }
    if (range && (scale || offset)) {
        range.error("give `range`, or `scale` and `offset`, not both");
    }
    read_range(range, conversion);
    if (conversion.valid && conversion.valid->first > conversion.valid->second) {
        valid.error("must be [low, high], the lower number first");
    }
    const bool changes = conversion.rescales() || conversion.decimals || conversion.valid;
    return changes ? std::optional{conversion} : std::nullopt;
}

std::vector<Label> read_labels(const Field& field) {
    std::vector<Label> labels;
    if (field.node().children().size() > 1000) {
        field.error("is over the limit of 1000 labels");
        return labels;
    }
    for (const Field& entry : field.entries()) {
        const auto on = parse_switch(entry.key());
        const auto value = on ? std::optional<std::int64_t>{*on} : parse_integer(entry.key());
        const auto name = entry.text();
        if (!value) {
            entry.error("a label's key must be a whole number, as in {0: \"off\", 1: auto}");
        } else if (name && std::ranges::any_of(labels, [&](const Label& other) {
                       return other.value == *value || other.name == *name;
                   })) {
            entry.error("each label needs a unique number and a unique name");
        } else if (name) {
            labels.push_back({*value, *name});
        }
    }
    return labels;
}

std::optional<devices::Deadband> parse_deadband(const std::string& text) {
    const bool percent = text.ends_with('%');
    const auto value = parse_number(text.substr(0, text.size() - (percent ? 1 : 0)));
    const auto amount = value ? to_number(*value) : std::nullopt;
    return amount >= 0.0 ? std::optional{devices::Deadband{*amount, percent}} : std::nullopt;
}

std::optional<PointKeys::FailsafeKeys> read_failsafe(const Field& field) {
    Section section{field};
    const auto value = section.required("value", "what the point is set to").text();
    const bool on_stop = section["on_stop"].boolean().value_or(false);
    const Field after =
        on_stop ? section["after"]
                : section.required("after", "how long the uplinks may be down, such as 60s; or "
                                            "`on_stop: true` alone");
    const auto outage = after.duration();
    section.finish();
    if (!value || (!outage && !on_stop)) {
        return std::nullopt;
    }
    return PointKeys::FailsafeKeys{*value, outage, on_stop};
}

void read_reporting(Section& section, const DeviceSettings& device, PointKeys& keys) {
    const Field interval = section["interval"];
    keys.interval = interval.duration(Duration{1});
    if (keys.interval && *keys.interval < device.interval) {
        interval.warning("a point cannot be polled faster than its device, whose interval is " +
                         format_duration(device.interval));
        keys.interval.reset();
    }
    const Field deadband = section["deadband"];
    keys.deadband =
        deadband.parsed(parse_deadband, "an amount such as 0.5, or a percentage such as 2%")
            .value_or(devices::Deadband{});
    if (deadband && device.report != Report::change) {
        deadband.warning("has no effect unless the device has `report: change`");
    }
}

} // namespace

PointKeys read_point_keys(Section& section, const DeviceSettings& device) {
    PointKeys keys{.key = section.field().key()};
    keys.name = section["name"].name().value_or(keys.key);
    keys.enabled = section["enabled"].boolean().value_or(true);
    keys.unit = section["unit"].text();
    keys.description = section["description"].text();
    keys.conversion = read_conversion(section);
    keys.labels = read_labels(section["labels"]);
    read_reporting(section, device, keys);
    keys.writable = section["writable"].boolean();
    keys.parameter = section["parameter"].boolean();
    keys.guarded = section["guarded"].boolean();
    keys.verify = section["verify"].boolean();
    keys.min = section["min"].number();
    keys.max = section["max"].number();
    keys.failsafe = read_failsafe(section["failsafe"]);
    section["auto_write"]; // see `read_auto_writes`
    return keys;
}

Value parse_point_value(const std::string& text, const devices::Point* point) {
    if (point != nullptr) {
        if (point->type == ValueType::text) {
            return text;
        }
        for (const Label& label : point->labels) {
            if (label.name == text) {
                return point->type == ValueType::boolean ? Value{label.value != 0} : label.value;
            }
        }
    }
    const bool is_switch = point == nullptr || point->type == ValueType::boolean;
    if (const auto on = parse_switch(text); on && is_switch) {
        return *on;
    }
    return parse_number(text).value_or(Value{text});
}

} // namespace fieldferry::config
