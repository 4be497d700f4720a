#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <string_view>
#include <utility>

#include <fieldferry/value.hpp>

// How values are encoded in registers.
namespace fieldferry::modbus {

using fieldferry::to_string; // or the overloads here would hide the one for a Value

using WordView = std::span<const std::uint16_t>;

enum class Type : std::uint8_t {
    u16,
    i16,
    u32,
    i32,
    u64,
    i64,
    f16,
    f32,
    f64,
    bcd16,
    bcd32,
    string,
    boolean, ///< a coil, or a register that is true unless it is 0
};

inline constexpr std::array<std::string_view, 13> type_names{
    "u16", "i16", "u32",   "i32",   "u64",    "i64", "f16",
    "f32", "f64", "bcd16", "bcd32", "string", "bool"};

/// The bytes of a value in transmission order, A being the most significant.
enum class Order : std::uint8_t { abcd, cdab, badc, dcba };

inline constexpr std::array<std::string_view, 4> order_names{"ABCD", "CDAB", "BADC", "DCBA"};

std::string_view to_string(Type type);
std::string_view to_string(Order order);
/// Both accept the exact names above.
std::optional<Type> parse_type(std::string_view name);
std::optional<Order> parse_order(std::string_view name);

constexpr bool is_integer(Type type) {
    return type <= Type::i64;
}
constexpr bool is_float(Type type) {
    return type >= Type::f16 && type <= Type::f64;
}

/// How many registers a value takes. A string takes at least this many.
std::uint8_t registers_of(Type type);

struct Encoding {
    Type type = Type::u16;
    Order order = Order::abcd;
    std::uint8_t registers = 1;
    /// A field of an integer; signed if the integer is. A `bit_count` of 0 means all bits.
    std::uint8_t first_bit = 0;
    std::uint8_t bit_count = 0;
    bool flag = false; ///< the field is one bit, and is a bool

    bool operator==(const Encoding&) const = default;

    static Encoding of(Type type, Order order = Order::abcd) {
        return {type, order, registers_of(type)};
    }
};

ValueType value_type(const Encoding& encoding);

/// The minimum and maximum that it can hold.
std::pair<double, double> limits(const Encoding& encoding);

/// Up to four registers as one number, and back.
std::uint64_t join_words(Order order, WordView words);
void split_words(Order order, std::uint64_t bits, std::span<std::uint16_t> words);

/// Which bits of the joined registers belong to the value.
std::uint64_t bit_mask(const Encoding& encoding);

/// `words` are exactly the value's registers. NaN, infinity and a BCD digit above 9 are
/// `invalid_value`. Text ends at its first NUL, and is trimmed of spaces.
Reading decode(const Encoding& encoding, WordView words);
/// The same in place, which is quicker.
void decode(const Encoding& encoding, WordView words, Reading& reading);

/// Puts `value` into `words`, leaving the bits around a field as they are. A value that does not
/// fit is `bad_value` and changes nothing.
Result<void> encode(const Encoding& encoding, const Value& value, std::span<std::uint16_t> words);

} // namespace fieldferry::modbus
