#pragma once

#include <span>

#include "agent/import/headers.hpp"
#include "agent/import/options.hpp"

namespace fieldferry::import {

/// Which column holds what. It refers to its sheet.
struct Layout {
    std::span<const Row> titles; ///< above the header
    Row header;                  ///< blank if there is none
    std::span<const Row> body;
    std::map<ColumnRole, std::vector<std::size_t>> columns; ///< the likeliest first
    std::vector<std::pair<std::size_t, std::string>> filters;

    [[nodiscard]] bool has(ColumnRole role) const { return columns.contains(role); }
    /// The first of the role's cells that is not empty.
    [[nodiscard]] std::string_view cell(const Row& row, ColumnRole role) const;
    /// Empty when it has no column.
    [[nodiscard]] std::string_view header_of(ColumnRole role) const;
    /// A column as `--column` would name it.
    [[nodiscard]] std::string column_label(std::size_t column) const;
};

/// By the user's word, else by the headers, else by what the cells hold.
ErrorOr<Layout> find_layout(const Sheet& sheet, const ImportOptions& options);

} // namespace fieldferry::import
