#include "agent/server/encoding.hpp"

#include <algorithm>
#include <cmath>

#include "agent/base/text.hpp"
#include "agent/devices/scaling.hpp"

namespace fieldferry::server {
namespace {

bool is_utf8(std::string_view text) {
    while (!text.empty() && utf8_length(text) > 0) {
        text.remove_prefix(utf8_length(text));
    }
    return text.empty();
}

/// A switch has only two values, so it cannot spare one.
bool means_no_value(const modbus::Point& place, modbus::WordView words) {
    if (!place.invalid || modbus::value_type(place.encoding) == ValueType::boolean) {
        return false;
    }
    const std::uint64_t bits = modbus::join_words(place.encoding.order, words);
    return std::ranges::any_of(*place.invalid, [&](const modbus::Sentinel& sentinel) {
        return (bits & sentinel.mask) == sentinel.bits;
    });
}

} // namespace

bool encode_value(const config::ServedPoint& point, const Value& value,
                  std::span<std::uint16_t> words) {
    const modbus::Encoding& encoding = point.place.encoding;
    const ValueType raw_type = modbus::value_type(encoding);
    const bool rounds = (raw_type == ValueType::int64 || raw_type == ValueType::uint64) &&
                        (point.conversion || type_of(value) == ValueType::float32 ||
                         type_of(value) == ValueType::float64);
    const auto number = point.conversion || rounds ? to_number(value) : std::nullopt;
    if (!number) {
        return modbus::encode(encoding, value, words).has_value();
    }
    const double raw = point.conversion ? devices::unscaled(*number, *point.conversion) : *number;
    return modbus::encode(encoding, rounds ? std::round(raw) : raw, words).has_value();
}

bool encode_bad_value(const config::ServedPoint& point, std::span<std::uint16_t> words) {
    if (!point.when_bad) {
        return false;
    }
    const modbus::Order order = point.place.encoding.order;
    const std::uint64_t around = modbus::join_words(order, words) & ~point.when_bad->mask;
    modbus::split_words(order, around | point.when_bad->bits, words);
    return true;
}

OrRefusal<Value> decode_value(const config::ServedPoint& point, modbus::WordView words) {
    const auto refused = [&](const char* why) {
        return refuse(modbus::illegal_value, to_string(point.ref) + ": the value written " + why);
    };
    if (means_no_value(point.place, words)) {
        return refused("is one of its `invalid` values");
    }
    Reading reading = modbus::decode(point.place.encoding, words);
    if (point.conversion) {
        devices::to_engineering({.conversion = point.conversion, .type = ValueType::float64},
                                reading);
    }
    if (!reading) {
        return refused("is not a valid number");
    }
    if (const auto* text = std::get_if<std::string>(&*reading);
        text != nullptr && !is_utf8(*text)) {
        return refused("is not ASCII or UTF-8 text");
    }
    return std::move(*reading);
}

bool look_the_same(const config::ServedPoint& point, const Value& a, const Value& b) {
    std::vector<std::uint16_t> first(point.place.encoding.registers);
    std::vector<std::uint16_t> second = first;
    return encode_value(point, a, first) && encode_value(point, b, second) && first == second;
}

} // namespace fieldferry::server
