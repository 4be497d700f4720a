#pragma once

#include "agent/import/sheet.hpp"

// What columns are called.
namespace fieldferry::import {

enum class ColumnRole : std::uint8_t {
    name,
    address,
    table,
    function,
    type,
    length,
    bit,
    order,
    scale,
    divisor,
    exponent,
    decimals,
    offset,
    formula,
    unit,
    access,
    min,
    max,
    labels,
    description,
    device,
    raw_low,
    raw_high,
    scaled_low,
    scaled_high,
    factor, ///< multiplies in some files and divides in others; never the user's word
};

/// As `--column` spells them.
std::vector<std::string> role_names();
std::optional<ColumnRole> role_named(std::string_view name);

struct HeaderMatch {
    ColumnRole role = ColumnRole::name;
    bool weak = false; ///< gives way to a column with a plainer header
};

std::optional<HeaderMatch> match_header(std::string_view header);

/// It names an address column and one more.
bool is_header(const Row& row);

} // namespace fieldferry::import
