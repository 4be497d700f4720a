#pragma once

#include "agent/import/sheet.hpp"

// Recognises column headers.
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
    factor, ///< multiplies in some files and divides in others; not accepted by `--column`
};

/// The role names that `--column` accepts.
std::vector<std::string> role_names();
std::optional<ColumnRole> role_named(std::string_view name);

struct HeaderMatch {
    ColumnRole role = ColumnRole::name;
    bool weak = false; ///< a column with a more specific header has priority
};

std::optional<HeaderMatch> match_header(std::string_view header);

/// Whether the row has an address header and at least one other known header.
bool is_header(const SheetRow& row);

} // namespace fieldferry::import
