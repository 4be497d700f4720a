#include "agent/import/types.hpp"

#include <algorithm>
#include <array>

#include <fmt/core.h>

#include "agent/import/cells.hpp"

namespace fieldferry::import {
namespace {

using modbus::Order;
using modbus::Type;
using Family = TypeName::Family;

struct TypeSpelling {
    Family family;
    std::uint32_t bits; ///< unless the cell has digits
    std::string_view words;
};

constexpr std::array<TypeSpelling, 16> type_spellings{{
    {Family::unsigned_integer, 0,
     "u ui uint unsigned unsignedint unsignedinteger uinteger enum acc bitfield bitmap bitmask "
     "flags hex 无符号 无符号整型 无符号整数 无符号数"},
    {Family::signed_integer, 0,
     "i s si int sint integer signed signedint signedinteger 有符号 有符号整型 有符号整数 有符号数 "
     "整型 整数"},
    {Family::unsigned_integer, 8, "byte uchar usint unsignedchar 字节"},
    {Family::unsigned_integer, 16, "word uword ushort unsignedshort 字 无符号短整型"},
    {Family::signed_integer, 16, "short signedshort sunssf 短整型"},
    {Family::unsigned_integer, 32, "dword udint ulong unsignedlong 双字 无符号长整型"},
    {Family::signed_integer, 32, "dint long signedlong 长整型 有符号长整型"},
    {Family::unsigned_integer, 64, "qword lword ulint ulonglong"},
    {Family::signed_integer, 64, "lint llong longlong"},
    {Family::floating, 32,
     "f fp float real single floatingpoint ieeefloat 浮点 浮点数 浮点型 单精度 单精度浮点 "
     "单精度浮点数"},
    {Family::floating, 64, "double lreal 双精度 双精度浮点 双精度浮点数"},
    {Family::bcd, 0, "bcd bcd码"},
    {Family::bcd, 32, "lbcd"},
    {Family::text, 0, "string str ascii text char chars 字符串 字符"},
    {Family::boolean, 0, "bool boolean bit coil digital 布尔 布尔型 开关量 位"},
    {Family::filler, 0, "reserved internal pad padding 保留 预留"},
}};

/// A spelling comes before any other spelling that is its suffix.
constexpr std::array<std::pair<std::string_view, Order>, 15> order_spellings{{
    {"abcd", Order::abcd},
    {"cdab", Order::cdab},
    {"badc", Order::badc},
    {"dcba", Order::dcba},
    {"bigendian", Order::abcd},
    {"highwordfirst", Order::abcd},
    {"lowwordfirst", Order::cdab},
    {"wordswapped", Order::cdab},
    {"wordswap", Order::cdab},
    {"byteswapped", Order::badc},
    {"byteswap", Order::badc},
    {"be", Order::abcd},
    {"le", Order::dcba},
    {"sw", Order::cdab},
    {"sb", Order::badc},
}};

/// Python's struct codes, in which letter case matters.
std::optional<TypeName> struct_type(std::string_view cell) {
    constexpr std::string_view codes = "HhIiLlQqefd";
    constexpr std::array<std::string_view, codes.size()> names{
        "u16", "i16", "u32", "i32", "u32", "i32", "u64", "i64", "f16", "f32", "f64"};
    const std::size_t code = codes.find(cell[1]);
    auto type = code == std::string_view::npos ? std::nullopt : read_type(names.at(code));
    if (type) {
        type->order = cell[0] == '<' ? Order::dcba : Order::abcd;
    }
    return type;
}

/// A word and at most one number, in any order: "uint16", "16bitunsigned".
std::optional<TypeName> plain_type(std::string_view key) {
    const std::size_t first = std::min(key.find_first_of("0123456789"), key.size());
    const std::size_t end = std::min(key.find_first_not_of("0123456789", first), key.size());
    const auto number = whole_number(key.substr(first, end - first));
    std::string_view after = key.substr(end);
    const bool counts_bits = (!after.starts_with("bitsigned") && take_prefix(after, "bits")) ||
                             take_prefix(after, "bit") || take_prefix(after, "位");
    std::string word{key.substr(0, first)};
    word += after == "t" ? "" : after;
    if ((first != end && number.value_or(0) == 0) || (word.empty() && !counts_bits)) {
        return std::nullopt;
    }
    for (const TypeSpelling& spelling : type_spellings) {
        if (!in_word_list(word.empty() ? "u" : word, spelling.words)) {
            continue;
        }
        if (spelling.family == Family::text || spelling.family == Family::filler) {
            return TypeName{.family = spelling.family,
                            .size = number.value_or(0),
                            .size_in_characters = word.starts_with("char")};
        }
        // "BIT02" may be a position or a width, and "4 byte" or "2 word" is not a bit count.
        if (number && (spelling.family == Family::boolean || in_word_list(word, "byte 字节") ||
                       (spelling.bits != 0 && *number < 16))) {
            return std::nullopt;
        }
        return TypeName{.family = spelling.family, .bits = number.value_or(spelling.bits)};
    }
    return std::nullopt;
}

std::optional<Type> number_type(Family family, std::uint32_t bits) {
    const std::string_view letters = family == Family::floating         ? "f"
                                     : family == Family::bcd            ? "bcd"
                                     : family == Family::signed_integer ? "i"
                                                                        : "u";
    return modbus::parse_type(fmt::format("{}{}", letters, bits));
}

} // namespace

std::optional<TypeName> read_type(std::string_view cell) {
    if (cell.size() == 2 && has_text("<>!", cell.substr(0, 1))) {
        return struct_type(cell);
    }
    // "int16[4]" is a list, and "u16*0.1" has a factor: the suffix must not be ignored.
    const std::string key = key_of(shortened(cell, 64));
    auto type = plain_type(key);
    for (const auto& spelling : order_spellings) {
        if (std::string_view rest = key; !type && take_suffix(rest, spelling.first)) {
            type = plain_type(rest);
            if (type) {
                type->order = spelling.second;
            }
        }
    }
    const bool sized = type && (type->family == Family::text || type->family == Family::filler);
    return sized || cell.find_first_of("[*.") == std::string_view::npos ? type : std::nullopt;
}

std::optional<Order> read_order(std::string_view cell) {
    const std::string key = key_of(cell);
    for (const auto& spelling : order_spellings) {
        if (key == spelling.first) {
            return spelling.second;
        }
    }
    return std::nullopt;
}

ErrorOr<modbus::Encoding> encoding_of(const TypeName& type, std::uint32_t registers) {
    if (type.family == Family::filler) {
        return make_error("it is reserved");
    }
    if (type.family == Family::text) {
        if (registers == 0) {
            registers = type.size_in_characters ? type.size / 2 + type.size % 2 : type.size;
        }
        if (registers == 0 || registers > modbus::max_read_registers) {
            return make_error("text needs a length of 1 to 125 registers");
        }
        return modbus::Encoding{Type::string, Order::abcd, static_cast<std::uint8_t>(registers)};
    }
    // A part of a register is a field of a 16-bit integer.
    const bool is_integer = type.family <= Family::signed_integer;
    const std::uint32_t bits = type.bits == 0 ? 16 * std::clamp(registers, 1U, 5U)
                               : is_integer   ? std::max(type.bits, 16U)
                                              : type.bits;
    const auto own =
        type.family == Family::boolean ? Type::boolean : number_type(type.family, bits);
    if (!own) {
        return make_error("no supported type has this width");
    }
    const auto encoding = modbus::Encoding::of(*own);
    if (registers != 0 && registers != encoding.registers) {
        return make_error(fmt::format("it spans {} registers, but {} needs {}", registers,
                                      to_string(*own), encoding.registers));
    }
    return encoding;
}

} // namespace fieldferry::import
