#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>
#include <variant>

#include <fieldferry/error.hpp>

namespace fieldferry {

/// A `float` stays one, so that it prints as 23.1 and not as 23.100000381469727.
using Value = std::variant<bool, std::int64_t, std::uint64_t, float, double, std::string>;

/// In the order of Value's alternatives.
enum class ValueType : std::uint8_t { boolean, int64, uint64, float32, float64, text };

/// One point's result in a poll.
using Reading = tl::expected<Value, ErrorCode>;

inline ValueType type_of(const Value& value) {
    return static_cast<ValueType>(value.index());
}

/// As `reading = number`, but with no temporary, which makes it several times quicker.
template <typename Number>
requires std::is_arithmetic_v<Number>
void assign(Reading& reading, Number number) {
    std::destroy_at(&reading);
    std::construct_at(&reading, tl::in_place, std::in_place_type<Number>, number);
}

/// As in a device's `info`: "bool", "integer", "number" or "string".
std::string_view to_string(ValueType type);

/// The shortest text that reads back as the same value. Text is returned as it is.
std::string to_string(const Value& value);

/// Booleans are 0 and 1, text gives no number. A float gives the number that it prints as.
std::optional<double> to_number(const Value& value);

/// Equality across the numeric types, exact for 64-bit integers.
bool same_value(const Value& a, const Value& b);

/// mantissa × 10^exponent, rounded once: (2301, -1) is 230.1, which 2301 × 0.1 is not.
double decimal(double mantissa, int exponent);

} // namespace fieldferry
