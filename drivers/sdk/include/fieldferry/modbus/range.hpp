#pragma once

#include <compare>
#include <optional>
#include <string>
#include <string_view>

#include <fieldferry/modbus/master.hpp>

namespace fieldferry::modbus {

inline constexpr std::uint32_t table_size = 0x10000;

/// The addresses from `begin` up to, but not including, `end`.
struct Range {
    Table table = Table::holding;
    std::uint32_t begin = 0;
    std::uint32_t end = 0;

    [[nodiscard]] std::uint32_t size() const { return end - begin; }
    [[nodiscard]] bool contains(const Range& other) const {
        return table == other.table && begin <= other.begin && other.end <= end;
    }

    auto
    operator<=>(const Range&) const = default; // NOLINT(modernize-use-nullptr): a false positive
};

/// "input 0-7", "coil 3"
std::string to_string(const Range& range);

/// The names that `to_string` gives.
std::optional<Table> parse_table(std::string_view name);

/// The one address that a reference in Modicon notation means: five or six digits, the first for
/// the table and the rest counting from 1. So "40001" and "400001" are holding 0, and "00001" is
/// coil 0.
std::optional<Range> parse_reference(std::string_view text);

} // namespace fieldferry::modbus
