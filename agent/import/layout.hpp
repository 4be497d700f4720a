#pragma once

#include <span>

#include "agent/import/headers.hpp"
#include "agent/import/options.hpp"

namespace fieldferry::import {

/// The role of each column. It points into its sheet, which must outlive it.
struct Layout {
    std::span<const SheetRow> titles; ///< above the header
    SheetRow header;                  ///< blank if there is none
    std::span<const SheetRow> body;
    std::map<ColumnRole, std::vector<std::size_t>> columns; ///< most likely first
    std::vector<std::pair<std::size_t, std::string>> filters;

    [[nodiscard]] bool has(ColumnRole role) const { return columns.contains(role); }
    /// The first of the role's cells that is not empty.
    [[nodiscard]] std::string_view cell(const SheetRow& row, ColumnRole role) const;
    /// Empty when it has no column.
    [[nodiscard]] std::string_view header_of(ColumnRole role) const;
    /// A column as `--column` accepts it.
    [[nodiscard]] std::string column_label(std::size_t column) const;
};

/// Assigns columns by the flags first, then by the headers, then by the cells' content.
ErrorOr<Layout> find_layout(const Sheet& sheet, const ImportOptions& options);

} // namespace fieldferry::import
