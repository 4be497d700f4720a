#include "agent/devices/scaling.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "agent/base/text.hpp"

namespace fieldferry::devices {
namespace {

using Refused = tl::unexpected<WriteRefusal>;

/// Removes floating-point noise past the 14th digit of `magnitude`, so that 68 × 0.1 is 6.8 and 401
/// × 0.1 − 40 is 0.1.
double round_off_noise(double number, double magnitude) {
    double power = 1e3;
    if (!(magnitude * power < 1e14)) {
        return number; // a large counter needs every digit
    }
    while (magnitude * power < 1e13 && power < 1e22) {
        power *= 10;
    }
    return magnitude * power < 1e8 ? number : std::nearbyint(number * power) / power;
}

double scaled(double raw, const Conversion& conversion) {
    // Dividing by 1000 is rounded once; multiplying by 0.001 is rounded twice.
    const double divisor = 1 / conversion.scale;
    const double product =
        divisor == std::nearbyint(divisor) && divisor != 0 ? raw / divisor : raw * conversion.scale;
    const double linear = round_off_noise(product + conversion.offset,
                                          std::max(std::abs(product), std::abs(conversion.offset)));
    if (conversion.curve.empty()) {
        return linear;
    }
    const double mapped = compute::interpolate(conversion.curve, linear);
    return round_off_noise(mapped, std::abs(mapped));
}

double rounded(double number, int decimals) {
    const double shifted = decimal(number, decimals);
    return std::abs(shifted) < 1e15
               ? decimal(std::round(round_off_noise(shifted, std::abs(shifted))), -decimals)
               : number;
}

/// False if the result is outside `valid`.
bool convert(const Point& point, Value& value) {
    const Conversion& conversion = *point.conversion;
    const auto raw = to_number(value);
    if (!raw) {
        return true;
    }
    double number = *raw;
    if (conversion.rescales()) {
        number = scaled(number, conversion);
    }
    if (conversion.decimals) {
        number = rounded(number, *conversion.decimals);
    }
    number += 0.0; // -0 becomes 0
    if (point.type == ValueType::float64) {
        value = number;
    } else if (point.type == ValueType::float32) {
        value = static_cast<float>(number);
    }
    return !conversion.valid ||
           (number >= conversion.valid->first && number <= conversion.valid->second);
}

bool is_finite(const Value& value) {
    if (const auto* number = std::get_if<double>(&value)) {
        return std::isfinite(*number);
    }
    const auto* number = std::get_if<float>(&value);
    return number == nullptr || std::isfinite(*number);
}

Refused refuse_write(const Point& point, WriteRefusal::Kind kind, const std::string& why) {
    return Refused{{kind, point.name + ": " + why}};
}

std::string display_text(const Value& value) {
    constexpr std::size_t max_length = 60;
    return type_of(value) == ValueType::text
               ? '"' + printable(std::get<std::string>(value).substr(0, max_length)) + '"'
               : fieldferry::to_string(value);
}

Value without_label(const Point& point, const Value& value) {
    if (const auto* text = std::get_if<std::string>(&value)) {
        for (const bool exact : {true, false}) {
            for (const Label& label : point.labels) {
                if (exact ? label.name == *text : lower(label.name) == lower(*text)) {
                    return label.value;
                }
            }
        }
    }
    return value;
}

Refused refuse_type(const Point& point, const Value& value, std::string wanted) {
    std::vector<std::string> names;
    for (const Label& label : point.labels) {
        names.push_back(label.name);
    }
    if (!names.empty()) {
        wanted += ", or one of " + join(names);
    }
    return refuse_write(point, WriteRefusal::Kind::bad_value,
                        fmt::format("it accepts {}, not {}", wanted, display_text(value)));
}

/// The user's and the driver's limits, within what would read back as valid.
std::pair<double, double> write_limits(const Point& point) {
    std::pair limits{point.write->min.value_or(-HUGE_VAL), point.write->max.value_or(HUGE_VAL)};
    if (point.conversion && point.conversion->valid) {
        limits.first = std::max(limits.first, point.conversion->valid->first);
        limits.second = std::min(limits.second, point.conversion->valid->second);
    }
    return limits;
}

std::optional<Value> whole_value(double number, ValueType type) {
    if (type == ValueType::uint64 && number >= 0 && number < 0x1p64) {
        return static_cast<std::uint64_t>(number);
    }
    if (type == ValueType::int64 && number >= -0x1p63 && number < 0x1p63) {
        return static_cast<std::int64_t>(number);
    }
    return std::nullopt;
}

/// The nearest raw value that the device can store and that is within the limits.
double nearest_step(const Point& point, double raw) {
    const auto limits = write_limits(point);
    const double nearest = std::round(raw);
    const double result = scaled(nearest, *point.conversion);
    if (result >= limits.first && result <= limits.second) {
        return nearest;
    }
    return nearest > raw ? nearest - 1 : nearest + 1;
}

tl::expected<Value, WriteRefusal> number_for_driver(const Point& point, const Value& value) {
    if (type_of(value) == ValueType::text || type_of(value) == ValueType::boolean ||
        !is_finite(value)) {
        return refuse_type(point, value, "a number");
    }
    const auto out_of_range = [&](std::string_view side, double limit) {
        return refuse_write(point, WriteRefusal::Kind::out_of_range,
                            fmt::format("{} is {} of {}", display_text(value), side, limit));
    };
    const double number = *to_number(value);
    const auto limits = write_limits(point);
    if (number < limits.first) {
        return out_of_range("below the minimum", limits.first);
    }
    if (number > limits.second) {
        return out_of_range("above the maximum", limits.second);
    }

    const bool is_scaled = point.conversion && point.conversion->rescales();
    const double raw = is_scaled ? unscaled(number, *point.conversion) : number;
    std::optional<Value> result;
    if (point.driver_type == ValueType::float64) {
        result = raw;
    } else if (point.driver_type == ValueType::float32) {
        result = std::abs(raw) <= 0x1.fffffep127 ? std::optional<Value>{static_cast<float>(raw)}
                                                 : std::nullopt;
    } else if (is_scaled) {
        result = whole_value(nearest_step(point, raw), point.driver_type);
    } else if (type_of(value) == point.driver_type) {
        result = value; // not through a double, which would lose the last digits
    } else if (type_of(value) == ValueType::int64 && number >= 0) {
        result = static_cast<std::uint64_t>(std::get<std::int64_t>(value));
    } else if (raw != std::round(raw)) {
        return refuse_type(point, value, "a whole number");
    } else {
        result = whole_value(raw, point.driver_type);
    }
    if (!result || !is_finite(*result)) {
        return refuse_write(point, WriteRefusal::Kind::out_of_range,
                            display_text(value) + " does not fit the point's type");
    }
    return *result;
}

tl::expected<Value, WriteRefusal> for_driver(const Point& point, const Value& asked) {
    if (point.driver_type == ValueType::text) {
        if (type_of(asked) != ValueType::text) {
            return refuse_type(point, asked, "text");
        }
        return asked;
    }
    const Value value = without_label(point, asked);
    if (point.driver_type != ValueType::boolean) {
        return number_for_driver(point, value);
    }
    const auto number = to_number(value);
    if (number != 0.0 && number != 1.0) {
        return refuse_type(point, asked, "true or false");
    }
    return Value{number == 1.0};
}

tl::expected<Value, WriteRefusal> among_choices(const Point& point, const Value& raw) {
    std::vector<std::string> names;
    for (const Value& choice : point.write->choices) {
        if (same_value(choice, raw) ||
            lower(fieldferry::to_string(choice)) == lower(fieldferry::to_string(raw))) {
            return type_of(raw) == ValueType::text ? choice : raw;
        }
        names.push_back(fieldferry::to_string(choice));
    }
    if (names.empty()) {
        return raw;
    }
    return refuse_write(point, WriteRefusal::Kind::out_of_range,
                        fmt::format("{} is not one of {}", display_text(raw), join(names)));
}

} // namespace

void to_engineering(const Point& point, Reading& reading) {
    if (reading && ((point.conversion && !convert(point, *reading)) || !is_finite(*reading))) {
        reading = tl::unexpected(ErrorCode{Fault::invalid_value});
    }
}

double unscaled(double number, const Conversion& conversion) {
    if (!conversion.curve.empty()) {
        number = compute::interpolate(compute::inverse(conversion.curve), number);
    }
    return round_off_noise((number - conversion.offset) / conversion.scale,
                           (std::abs(number) + std::abs(conversion.offset)) /
                               std::abs(conversion.scale));
}

Reading with_type(ValueType type, Reading reading) {
    if (!reading || type_of(*reading) == type) {
        return reading;
    }
    const auto number = to_number(*reading);
    std::optional<Value> result;
    if (!number || type == ValueType::text) {
        result.reset();
    } else if (type == ValueType::float64) {
        result = *number;
    } else if (type == ValueType::float32) {
        result = static_cast<float>(*number);
    } else if (type == ValueType::boolean) {
        result = *number != 0;
    } else if (type_of(*reading) == ValueType::uint64) {
        return reading;
    } else if (type_of(*reading) == ValueType::int64 && *number >= 0) {
        result = static_cast<std::uint64_t>(std::get<std::int64_t>(*reading));
    } else if (std::abs(*number) <= 0x1p53) {
        result = whole_value(std::round(*number), type);
    }
    return result ? Reading{std::move(*result)} : tl::unexpected(ErrorCode{Fault::invalid_value});
}

bool is_on(const Value& value) {
    return to_number(value) != 0.0;
}

Value as_value_of(const Point& point, const Value& result) {
    const bool* on = std::get_if<bool>(&result);
    return on != nullptr && point.type != ValueType::boolean ? Value{std::int64_t{*on ? 1 : 0}}
                                                             : result;
}

tl::expected<PreparedWrite, WriteRefusal> prepare_write(const Point& point, const Value& value) {
    if (!point.write) {
        return refuse_write(point, WriteRefusal::Kind::read_only, "it is read-only");
    }
    auto raw = for_driver(point, value).and_then([&](const Value& converted) {
        return among_choices(point, converted);
    });
    if (!raw) {
        return Refused{raw.error()};
    }
    if (point.write->normalize) {
        auto normal = point.write->normalize(*raw);
        if (!normal) {
            return refuse_write(point, WriteRefusal::Kind::bad_value, normal.error().message);
        }
        *raw = std::move(*normal);
    }
    Reading expected = *raw;
    to_engineering(point, expected);
    if (!expected) {
        return refuse_write(point, WriteRefusal::Kind::out_of_range,
                            display_text(value) + " would read back outside `valid`");
    }
    return PreparedWrite{std::move(*raw), std::move(*expected)};
}

tl::expected<PreparedWrite, WriteRefusal> prepare_raw_write(const Point& point, const Value& raw) {
    if (!point.write || !point.conversion) {
        return prepare_write(point, raw);
    }
    // A stored number may have another type than the driver's.
    const Point bare{.name = point.name,
                     .write = std::make_shared<const WriteRules>(),
                     .driver_type = point.driver_type};
    auto exact = for_driver(bare, raw);
    if (!exact) {
        return Refused{exact.error()};
    }
    Reading expected = *exact;
    to_engineering(point, expected);
    if (!expected) {
        return refuse_write(point, WriteRefusal::Kind::out_of_range,
                            "the value would read back outside `valid`");
    }
    return prepare_write(point, *expected).map([&](const PreparedWrite& /*within_limits*/) {
        return PreparedWrite{std::move(*exact), std::move(*expected)};
    });
}

} // namespace fieldferry::devices
