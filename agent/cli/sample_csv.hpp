#pragma once

#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <tuple>
#include <vector>

#include "storage/records.hpp"

// Samples as CSV for spreadsheets: UTF-8 with a byte order mark, and lines that end in CR LF.
namespace fieldferry::cli {

/// Appends cells, each with the separator after it.
class CsvCellWriter {
public:
    /// With a decimal comma, cells are separated by semicolons.
    explicit CsvCellWriter(bool decimal_comma) : decimal_comma_(decimal_comma) {}

    /// Escapes text that a spreadsheet would run as a formula.
    void text(std::string& out, std::string_view text) const;
    void value(std::string& out, const Value& value) const;
    /// The time, device and `seq`, with which each row starts.
    void origin(std::string& out, const storage::Sample& sample) const;
    void blank(std::string& out) const { out += decimal_comma_ ? ';' : ','; }

    /// The start of the file, with the given columns between the ones that every row has.
    [[nodiscard]] std::string header(const std::vector<std::string>& columns) const;
    void end_row(std::string& out, std::string_view error, const storage::Sample& sample) const;

private:
    void number(std::string& out, std::string digits) const;

    bool decimal_comma_;
};

/// A row for each value.
class LongCsv {
public:
    explicit LongCsv(CsvCellWriter style) : style_(style) {}

    [[nodiscard]] std::string header() const { return style_.header({"point", "value", "unit"}); }
    void append(std::string& out, const storage::Sample& sample) const;

private:
    CsvCellWriter style_;
};

/// A row for each sample, and a column for each point.
class WideCsv {
public:
    explicit WideCsv(CsvCellWriter style) : style_(style) {}

    /// Adds a column for each point of the layout. Call it before `header`.
    void add_columns(const std::shared_ptr<const storage::Layout>& layout);
    [[nodiscard]] std::size_t column_count() const { return columns_.size(); }

    [[nodiscard]] std::string header() const;
    /// False if the sample has points that have no column.
    bool append(std::string& out, const storage::Sample& sample);

private:
    using Point = std::tuple<std::string, std::string, std::string>; ///< device, name and unit

    /// The CSV column of each point of a device, for its latest layout.
    struct ColumnMap {
        std::shared_ptr<const storage::Layout> layout;
        std::vector<std::size_t> columns;
    };

    const ColumnMap& column_map_of(const std::shared_ptr<const storage::Layout>& layout);

    CsvCellWriter style_;
    std::map<Point, std::size_t> columns_;
    std::map<std::string, ColumnMap> devices_;
};

} // namespace fieldferry::cli
