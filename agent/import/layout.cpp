#include "agent/import/layout.hpp"

#include <algorithm>
#include <set>

#include <fmt/core.h>

#include "agent/base/text.hpp"
#include "agent/import/cells.hpp"

namespace fieldferry::import {
namespace {

constexpr std::size_t max_title_rows = 100;
constexpr std::size_t sampled_rows = 100;

std::optional<std::size_t> column_called(const SheetRow& header, std::string_view name) {
    if (const auto number = whole_number(name)) {
        return *number == 0 ? std::nullopt : std::optional<std::size_t>{*number - 1};
    }
    const std::string key = key_of(name);
    for (std::size_t column = 0; column < header.size() && !key.empty(); ++column) {
        if (key_of(header[column]) == key) {
            return column;
        }
    }
    return std::nullopt;
}

void find_header(Layout& layout, std::span<const SheetRow> rows, const ImportOptions& options) {
    const auto named_by_user = [&](const SheetRow& row) {
        return std::ranges::any_of(options.columns, [&](const auto& entry) {
            return entry.second != "none" && !whole_number(entry.second) &&
                   column_called(row, entry.second);
        });
    };
    layout.body = rows;
    for (std::size_t i = 0; i < std::min(rows.size(), max_title_rows); ++i) {
        if (is_header(rows[i]) || named_by_user(rows[i])) {
            layout.titles = rows.first(i);
            layout.header = rows[i];
            layout.body = rows.subspan(i + 1);
            return;
        }
    }
}

class ColumnFinder {
public:
    explicit ColumnFinder(Layout& layout)
        : layout_(layout), sample_(layout.body.first(std::min(layout.body.size(), sampled_rows))) {}

    ErrorOr<void> apply_user_columns(const ImportOptions& options) {
        for (const auto& entry : options.columns) {
            const auto role = role_named(lower(entry.first));
            if (!role) {
                return make_error(fmt::format("--column: {} is not one of {}",
                                              quote_cell(entry.first), join(role_names())));
            }
            user_roles_.insert(*role);
            if (entry.second == "none") {
                continue;
            }
            const auto column = column_called(layout_.header, entry.second);
            if (!column) {
                return no_column("--column", entry.second);
            }
            layout_.columns[*role].push_back(*column);
            taken_.insert(*column);
        }
        for (const auto& entry : options.where) {
            const auto column = column_called(layout_.header, entry.first);
            if (!column) {
                return no_column("--where", entry.first);
            }
            layout_.filters.emplace_back(*column, entry.second);
        }
        if (user_roles_.contains(ColumnRole::scale) || user_roles_.contains(ColumnRole::divisor) ||
            user_roles_.contains(ColumnRole::exponent)) {
            user_roles_.insert(
                {ColumnRole::scale, ColumnRole::divisor, ColumnRole::exponent, ColumnRole::factor});
        }
        return {};
    }

    void apply_headers() {
        for (const bool weak : {false, true}) {
            for (std::size_t column = 0; column < layout_.header.size(); ++column) {
                const auto match = match_header(layout_.header[column]);
                if (match && match->weak == weak) {
                    assign_role(role_by_content(match->role, column), column);
                }
            }
        }
        // Find a type column with an unknown header by its content.
        for (std::size_t column = 0; column < layout_.header.size(); ++column) {
            if (!layout_.has(ColumnRole::type) && mostly(column, read_type)) {
                assign_role(ColumnRole::type, column);
            }
        }
    }

    ErrorOr<void> check_address() const {
        if (!layout_.has(ColumnRole::address)) {
            return make_error("no address column was found; specify it by its header or number, "
                              "such as `--column name=1,address=2,type=3`");
        }
        const auto& columns = layout_.columns.at(ColumnRole::address);
        if (columns.size() > 1) {
            return make_error(
                fmt::format("two columns contain addresses; choose `--column address={}` "
                            "or `--column address={}`",
                            layout_.column_label(columns[0]), layout_.column_label(columns[1])));
        }
        return {};
    }

private:
    [[nodiscard]] ErrorOr<void> no_column(std::string_view flag, std::string_view name) const {
        return make_error(fmt::format("{}: no column is called {}; give its header, or its number "
                                      "counting from 1",
                                      flag, quote_cell(name)));
    }

    /// Whether most non-empty cells pass `test`.
    template <typename Test> [[nodiscard]] bool mostly(std::size_t column, Test test) const {
        int balance = 0;
        for (const SheetRow& row : sample_) {
            balance += row[column].empty() ? 0 : test(row[column]) ? 1 : -1;
        }
        return balance > 0;
    }

    /// Headers can mislead: "Type" may hold the table, and "Register" may hold types or counts.
    [[nodiscard]] std::optional<ColumnRole> role_by_content(ColumnRole role,
                                                            std::size_t column) const {
        const auto is_access = [](std::string_view cell) {
            return in_word_list(key_of(cell), "r ro rw w wo");
        };
        const auto is_count = [](std::string_view cell) { return in_word_list(cell, "1 2 4"); };
        const auto is_address = [](std::string_view cell) { return read_address(cell, 16); };
        if (role == ColumnRole::type || role == ColumnRole::table || role == ColumnRole::function) {
            if (mostly(column, table_named)) {
                return ColumnRole::table;
            }
            if (mostly(column, is_access)) {
                return ColumnRole::access;
            }
            if (role == ColumnRole::function && !mostly(column, read_functions)) {
                return ColumnRole::description;
            }
            return mostly(column, read_type) ? ColumnRole::type : role;
        }
        if (role != ColumnRole::address) {
            return role;
        }
        if (key_of(layout_.header[column]) == "registers" && mostly(column, is_count)) {
            return ColumnRole::length;
        }
        const bool some = std::ranges::any_of(
            sample_, [&](const SheetRow& row) { return is_address(row[column]).has_value(); });
        return some && !mostly(column, read_type) ? std::optional{role} : std::nullopt;
    }

    void assign_role(std::optional<ColumnRole> role, std::size_t column) {
        if (!role || user_roles_.contains(*role) || taken_.contains(column)) {
            return;
        }
        const bool several = role == ColumnRole::name || role == ColumnRole::description ||
                             role == ColumnRole::address || role == ColumnRole::labels;
        if (several || !layout_.has(*role)) {
            layout_.columns[*role].push_back(column);
            taken_.insert(column);
        }
    }

    Layout& layout_;
    std::span<const SheetRow> sample_;
    std::set<ColumnRole> user_roles_;
    std::set<std::size_t> taken_;
};

} // namespace

std::string_view Layout::cell(const SheetRow& row, ColumnRole role) const {
    if (const auto found = columns.find(role); found != columns.end()) {
        for (const std::size_t column : found->second) {
            if (!row[column].empty()) {
                return row[column];
            }
        }
    }
    return {};
}

std::string_view Layout::header_of(ColumnRole role) const {
    return cell(header, role);
}

std::string Layout::column_label(std::size_t column) const {
    const std::string_view name = header[column];
    const bool plain =
        name.size() < 40 && key_of(name) == lower(name) && column_called(header, name) == column;
    return plain ? std::string{name} : std::to_string(column + 1);
}

ErrorOr<Layout> find_layout(const Sheet& sheet, const ImportOptions& options) {
    Layout layout;
    find_header(layout, sheet.rows, options);
    if (layout.body.empty()) {
        return make_error("the file has a header but no rows");
    }
    ColumnFinder finder{layout};
    return finder.apply_user_columns(options)
        .and_then([&] {
            finder.apply_headers();
            return finder.check_address();
        })
        .map([&] { return std::move(layout); });
}

} // namespace fieldferry::import
