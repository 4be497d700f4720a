#include "agent/cli/raw_view.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <fieldferry/modbus/codec.hpp>
#include <fieldferry/modbus/range.hpp>

#include "agent/base/text.hpp"
#include "agent/base/units.hpp"
#include "agent/cli/command.hpp"

namespace fieldferry::cli {
namespace {

using modbus::Encoding;
using modbus::Order;
using modbus::Type;
using TextRows = std::vector<std::vector<std::string>>;

constexpr std::array all_orders{Order::abcd, Order::cdab, Order::badc, Order::dcba};
constexpr std::array narrow_types{Type::u16, Type::i16, Type::f16, Type::bcd16, Type::string};
constexpr std::array wide_types{Type::u32, Type::i32, Type::f32, Type::bcd32,
                                Type::u64, Type::i64, Type::f64};

struct RawRegisters {
    explicit RawRegisters(const Json& answer)
        : table(answer.at("table").get<std::string>()),
          start(answer.at("start").get<std::size_t>()),
          words(answer.at("registers").get<std::vector<std::uint16_t>>()) {}

    [[nodiscard]] bool are_bits() const { return table == "coil" || table == "discrete"; }
    [[nodiscard]] bool fits(Type type, std::size_t at) const {
        return at + registers_of(type) <= words.size();
    }
    [[nodiscard]] Reading read(Type type, Order order, std::size_t at) const {
        return decode(Encoding::of(type, order), std::span{words}.subspan(at, registers_of(type)));
    }

    std::string table;
    std::size_t start;
    std::vector<std::uint16_t> words;
};

/// Very large and very small floats are shortened, so that plausible values are easy to see.
std::string raw_cell(const Reading& reading) {
    if (!reading) {
        return "-";
    }
    const ValueType type = type_of(*reading);
    const double size = std::abs(to_number(*reading).value_or(0));
    if ((type == ValueType::float32 || type == ValueType::float64) && size != 0 &&
        (size < 1e-4 || size >= 1e12)) {
        return fmt::format("{:.1e}", to_number(*reading).value_or(0));
    }
    return to_string(*reading);
}

std::string as_characters(std::uint16_t word) {
    const auto shown = [](unsigned byte) {
        return byte >= ' ' && byte <= '~' ? static_cast<char>(byte) : '.';
    };
    return {shown(word >> 8U), shown(word & 0xFFU)};
}

std::string narrow_table(const RawRegisters& raw) {
    TextRows rows{
        {raw.table, "hex", "bits", "u16", "i16", "u16 BADC", "i16 BADC", "f16", "bcd16", "string"}};
    for (std::size_t at = 0; at < raw.words.size(); ++at) {
        const std::uint16_t word = raw.words[at];
        const auto cell = [&](Type type, Order order = Order::abcd) {
            return raw_cell(raw.read(type, order, at));
        };
        rows.push_back({std::to_string(raw.start + at), fmt::format("{:04X}", word),
                        fmt::format("{:08b} {:08b}", word >> 8U, word & 0xFFU), cell(Type::u16),
                        cell(Type::i16), cell(Type::u16, Order::badc), cell(Type::i16, Order::badc),
                        cell(Type::f16), cell(Type::bcd16), as_characters(word)});
    }
    return format_table(rows);
}

/// The table of the types that are `registers` wide. Empty if fewer registers were read.
std::string wide_table(const RawRegisters& raw, std::size_t registers) {
    TextRows rows{{raw.table, "type", "ABCD", "CDAB", "BADC", "DCBA"}};
    for (std::size_t at = 0; at + registers <= raw.words.size(); ++at) {
        std::string place = fmt::format("{}-{}", raw.start + at, raw.start + at + registers - 1);
        for (const Type type : wide_types) {
            if (registers_of(type) != registers) {
                continue;
            }
            rows.push_back({std::exchange(place, ""), std::string{to_string(type)}});
            for (const Order order : all_orders) {
                rows.back().push_back(raw_cell(raw.read(type, order, at)));
            }
        }
    }
    return rows.size() == 1 ? "" : '\n' + format_table(rows);
}

} // namespace

void add_register_query(api::Request& request, std::string_view range) {
    const std::size_t colon = range.find(':');
    const bool named = colon != std::string_view::npos;
    const std::string table = named ? lower(range.substr(0, colon)) : "holding";
    const auto ends = split(range.substr(named ? colon + 1 : 0), '-');
    const bool shaped = ends.size() == 1 || ends.size() == 2;
    const std::int64_t first = shaped ? parse_integer(ends.front()).value_or(-1) : -1;
    const std::int64_t last = shaped ? parse_integer(ends.back()).value_or(-1) : -1;
    if (!modbus::parse_table(table) || first < 0 || last < first || last > 65535 ||
        last - first >= modbus::max_read_registers) {
        throw ExitError(Exit::usage,
                        "--raw needs a table (holding, input, coil or discrete) and up to 125 "
                        "zero-based addresses, such as input:0-7 or holding:100");
    }
    request.query["table"] = table;
    request.query["start"] = std::to_string(first);
    request.query["count"] = std::to_string(last - first + 1);
}

std::string raw_tables(const Json& answer) {
    const RawRegisters raw{answer};
    if (!raw.are_bits()) {
        return narrow_table(raw) + wide_table(raw, 2) + wide_table(raw, 4);
    }
    TextRows rows{{raw.table, "bool"}};
    for (std::size_t at = 0; at < raw.words.size(); ++at) {
        rows.push_back({std::to_string(raw.start + at), raw.words[at] != 0 ? "true" : "false"});
    }
    return format_table(rows);
}

void add_raw_readings(Json& answer) {
    const RawRegisters raw{answer};
    Json readings = Json::array();
    for (std::size_t at = 0; at < raw.words.size() && !raw.are_bits(); ++at) {
        Json entry{{"register", raw.start + at}};
        const auto add = [&](Type type) {
            for (const Order order : all_orders) {
                if (raw.fits(type, at)) {
                    const Reading reading = raw.read(type, order, at);
                    entry[std::string{to_string(type)}][std::string{to_string(order)}] =
                        reading ? to_json(*reading) : Json{};
                }
            }
        };
        std::ranges::for_each(narrow_types, add);
        std::ranges::for_each(wide_types, add);
        readings.push_back(std::move(entry));
    }
    answer["readings"] = std::move(readings);
}

} // namespace fieldferry::cli
