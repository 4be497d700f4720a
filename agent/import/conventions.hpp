#pragma once

#include "agent/import/layout.hpp"

namespace fieldferry::import {

/// The conventions that apply to all rows of a file.
struct Conventions {
    Base base = Base::zero;
    int radix = 10;
    std::optional<char> decimal_mark;
    std::uint32_t length_per_register = 1; ///< 2 when lengths are in bytes, 16 in bits
    /// By name, for a scale cell that names the row of its exponent.
    std::map<std::string_view, std::string_view> address_cells;
};

/// Uses the flags, or the file where it is unambiguous. Fails with one line per ambiguity.
/// It may change the role of a column in `layout`.
ErrorOr<Conventions> detect_conventions(Layout& layout, const ImportOptions& options,
                                        char separator, std::vector<Diagnostic>& notes);

/// The table that a heading such as "Input registers" sets for the rows below it.
std::optional<modbus::Table> table_heading(const SheetRow& row);

} // namespace fieldferry::import
