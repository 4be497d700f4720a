#include <fieldferry/modbus/codec.hpp>

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

namespace fieldferry::modbus {
namespace {

constexpr double max_half = 65504;

template <typename Enum, typename Names>
std::optional<Enum> enum_named(const Names& names, std::string_view name) {
    const auto found = std::find(names.begin(), names.end(), name);
    return found == names.end() ? std::nullopt
                                : std::optional{static_cast<Enum>(found - names.begin())};
}

bool is_signed(Type type) {
    return type == Type::i16 || type == Type::i32 || type == Type::i64;
}

unsigned width_of(const Encoding& encoding) {
    return encoding.bit_count != 0 ? encoding.bit_count : std::min(16U * encoding.registers, 64U);
}

std::uint64_t ones(unsigned count) {
    return count >= 64 ? ~std::uint64_t{0} : (std::uint64_t{1} << count) - 1;
}

std::uint16_t in_byte_order(Order order, std::uint16_t word) {
    return order == Order::badc || order == Order::dcba ? std::rotl(word, 8) : word;
}

/// The position of the `rank`th most significant word.
std::size_t word_place(Order order, std::size_t rank, std::size_t count) {
    return order == Order::cdab || order == Order::dcba ? count - 1 - rank : rank;
}

float from_half(std::uint64_t bits) {
    const int exponent = static_cast<int>(bits >> 10U & 0x1FU);
    const auto fraction = static_cast<float>(bits & 0x3FFU);
    if (exponent == 0x1F) {
        return std::numeric_limits<float>::quiet_NaN();
    }
    const float size =
        exponent == 0 ? std::ldexp(fraction, -24) : std::ldexp(1024 + fraction, exponent - 25);
    return (bits & 0x8000U) != 0 ? -size : size;
}

std::uint64_t to_half(double number) {
    const double size = std::abs(number);
    const int exponent = size < 0x1p-14 ? -14 : std::ilogb(size);
    // The mantissa's leading 1, and any carry from rounding, add themselves to the exponent.
    const auto mantissa = static_cast<unsigned>(std::nearbyint(std::ldexp(size, 10 - exponent)));
    return (std::signbit(number) ? 0x8000U : 0U) + (static_cast<unsigned>(exponent + 14) << 10U) +
           mantissa;
}

constexpr ErrorCode no_reading{Fault::invalid_value};

template <typename Float> void assign_finite(Reading& reading, Float number) {
    if (std::isfinite(number)) {
        assign(reading, number);
    } else {
        reading = tl::unexpected(no_reading);
    }
}

void assign_bcd(Reading& reading, std::uint64_t bits) {
    std::int64_t number = 0;
    for (std::int64_t place = 1; bits != 0; bits >>= 4U, place *= 10) {
        if ((bits & 0xFU) > 9) {
            reading = tl::unexpected(no_reading);
            return;
        }
        number += static_cast<std::int64_t>(bits & 0xFU) * place;
    }
    assign(reading, number);
}

std::uint64_t to_bcd(std::uint64_t number) {
    std::uint64_t bits = 0;
    for (unsigned shift = 0; number != 0; number /= 10, shift += 4) {
        bits |= number % 10 << shift;
    }
    return bits;
}

[[gnu::noinline]] void assign_text(Reading& reading, Order order, WordView words) {
    std::string text;
    for (const std::uint16_t word : words) {
        const std::uint16_t pair = in_byte_order(order, word);
        text += static_cast<char>(pair >> 8U);
        text += static_cast<char>(pair & 0xFFU);
    }
    text.resize(std::min(text.find('\0'), text.size()));
    text.erase(text.find_last_not_of(' ') + 1);
    text.erase(0, text.find_first_not_of(' '));
    reading = std::move(text);
}

Result<void> encode_text(Order order, const Value& value, std::span<std::uint16_t> words) {
    const auto* text = std::get_if<std::string>(&value);
    if (text == nullptr || text->size() > 2 * words.size() ||
        text->find('\0') != std::string::npos) {
        return fail(Fault::bad_value,
                    "it accepts text of at most " + std::to_string(2 * words.size()) + " bytes");
    }
    const auto byte = [&](std::size_t at) {
        return at < text->size() ? static_cast<std::uint8_t>((*text)[at]) : 0U;
    };
    for (std::size_t i = 0; i < words.size(); ++i) {
        words[i] =
            in_byte_order(order, static_cast<std::uint16_t>(byte(2 * i) << 8U | byte(2 * i + 1)));
    }
    return {};
}

/// In two's complement, if it is whole and fits. Integers never pass through a double.
std::optional<std::uint64_t> whole_bits(const Value& value, unsigned width, bool with_sign) {
    const std::uint64_t max = ones(with_sign ? width - 1 : width);
    if (const auto* number = std::get_if<std::uint64_t>(&value)) {
        return *number <= max ? std::optional{*number} : std::nullopt;
    }
    if (const auto* number = std::get_if<std::int64_t>(&value)) {
        const auto bits = static_cast<std::uint64_t>(*number);
        return (*number < 0 ? with_sign && ~bits <= max : bits <= max) ? std::optional{bits}
                                                                       : std::nullopt;
    }
    const double number = to_number(value).value_or(0.5);
    if (number != std::round(number) || number < -0x1p63 || number >= 0x1p64) {
        return std::nullopt;
    }
    return number < 0 ? whole_bits(static_cast<std::int64_t>(number), width, with_sign)
                      : whole_bits(static_cast<std::uint64_t>(number), width, with_sign);
}

std::optional<std::uint64_t> number_bits(const Encoding& encoding, const Value& value) {
    if (is_integer(encoding.type)) {
        return whole_bits(value, width_of(encoding), is_signed(encoding.type) && !encoding.flag);
    }
    const auto* single = std::get_if<float>(&value);
    const double number = single != nullptr ? *single : to_number(value).value_or(std::nan(""));
    const auto range = limits(encoding);
    if (!(number >= range.first && number <= range.second)) {
        return std::nullopt;
    }
    switch (encoding.type) {
    case Type::f16: return to_half(number);
    case Type::f32: return std::bit_cast<std::uint32_t>(static_cast<float>(number));
    case Type::f64: return std::bit_cast<std::uint64_t>(number);
    default: break;
    }
    const auto whole = whole_bits(value, 32, false);
    return whole ? std::optional{to_bcd(*whole)} : std::nullopt;
}

} // namespace

std::string_view to_string(Type type) {
    return type_names.at(static_cast<std::size_t>(type));
}

std::string_view to_string(Order order) {
    return order_names.at(static_cast<std::size_t>(order));
}

std::optional<Type> parse_type(std::string_view name) {
    return enum_named<Type>(type_names, name);
}

std::optional<Order> parse_order(std::string_view name) {
    return enum_named<Order>(order_names, name);
}

std::uint8_t registers_of(Type type) {
    switch (type) {
    case Type::u32:
    case Type::i32:
    case Type::f32:
    case Type::bcd32: return 2;
    case Type::u64:
    case Type::i64:
    case Type::f64: return 4;
    default: return 1;
    }
}

ValueType value_type(const Encoding& encoding) {
    if (encoding.flag) {
        return ValueType::boolean;
    }
    switch (encoding.type) {
    case Type::u64: return ValueType::uint64;
    case Type::f16:
    case Type::f32: return ValueType::float32;
    case Type::f64: return ValueType::float64;
    case Type::string: return ValueType::text;
    case Type::boolean: return ValueType::boolean;
    default: return ValueType::int64;
    }
}

std::pair<double, double> limits(const Encoding& encoding) {
    switch (encoding.flag ? Type::boolean : encoding.type) {
    case Type::boolean: return {0, 1};
    case Type::bcd16: return {0, 9999};
    case Type::bcd32: return {0, 99'999'999};
    case Type::f16: return {-max_half, max_half};
    case Type::f32:
        return {std::numeric_limits<float>::lowest(), std::numeric_limits<float>::max()};
    case Type::f64:
        return {std::numeric_limits<double>::lowest(), std::numeric_limits<double>::max()};
    default: break;
    }
    const double count = std::ldexp(1.0, static_cast<int>(width_of(encoding)));
    return is_signed(encoding.type) ? std::pair{-count / 2, count / 2 - 1}
                                    : std::pair{0.0, count - 1};
}

std::uint64_t join_words(Order order, WordView words) {
    std::uint64_t bits = 0;
    for (std::size_t rank = 0; rank < words.size(); ++rank) {
        bits = bits << 16U | in_byte_order(order, words[word_place(order, rank, words.size())]);
    }
    return bits;
}

void split_words(Order order, std::uint64_t bits, std::span<std::uint16_t> words) {
    for (std::size_t rank = words.size(); rank > 0; --rank, bits >>= 16U) {
        words[word_place(order, rank - 1, words.size())] =
            in_byte_order(order, static_cast<std::uint16_t>(bits));
    }
}

std::uint64_t bit_mask(const Encoding& encoding) {
    return ones(width_of(encoding)) << encoding.first_bit;
}

Reading decode(const Encoding& encoding, WordView words) {
    Reading reading;
    decode(encoding, words, reading);
    return reading;
}

[[gnu::flatten]] void decode(const Encoding& encoding, WordView words, Reading& reading) {
    if (encoding.type == Type::string) {
        return assign_text(reading, encoding.order, words);
    }
    const unsigned width = width_of(encoding);
    const std::uint64_t bits =
        join_words(encoding.order, words) >> encoding.first_bit & ones(width);
    switch (encoding.flag ? Type::boolean : encoding.type) {
    case Type::boolean: return assign(reading, bits != 0);
    case Type::u64: return assign(reading, bits);
    case Type::i16:
    case Type::i32:
    case Type::i64:
        return assign(reading, static_cast<std::int64_t>(bits << (64 - width)) >> (64 - width));
    case Type::f16: return assign_finite(reading, from_half(bits));
    case Type::f32:
        return assign_finite(reading, std::bit_cast<float>(static_cast<std::uint32_t>(bits)));
    case Type::f64: return assign_finite(reading, std::bit_cast<double>(bits));
    case Type::bcd16:
    case Type::bcd32: return assign_bcd(reading, bits);
    default: return assign(reading, static_cast<std::int64_t>(bits));
    }
}

Result<void> encode(const Encoding& encoding, const Value& value, std::span<std::uint16_t> words) {
    if (encoding.type == Type::string) {
        return encode_text(encoding.order, value, words);
    }
    const auto bits = number_bits(encoding, value);
    if (!bits) {
        return fail(Fault::bad_value,
                    to_string(value) + " does not fit " +
                        (encoding.bit_count != 0 ? std::to_string(encoding.bit_count) + " bits"
                                                 : std::string{to_string(encoding.type)}));
    }
    const std::uint64_t mask = bit_mask(encoding);
    const std::uint64_t around = join_words(encoding.order, words) & ~mask;
    split_words(encoding.order, around | (*bits << encoding.first_bit & mask), words);
    return {};
}

} // namespace fieldferry::modbus
