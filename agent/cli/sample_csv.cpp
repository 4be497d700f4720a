#include "agent/cli/sample_csv.hpp"

#include <algorithm>
#include <array>

#include <fmt/core.h>

#include "agent/base/text.hpp"
#include "agent/base/units.hpp"

namespace fieldferry::cli {
namespace {

constexpr std::string_view csv_byte_order_mark = "\xEF\xBB\xBF";
constexpr std::string_view csv_replacement = "\xEF\xBF\xBD";
/// Characters at which a spreadsheet may split a cell if it guesses the wrong separator.
constexpr std::string_view csv_breaks = ",;\t\r\n";

bool starts_formula(std::string_view text) {
    // East Asian versions accept the full-width signs too.
    constexpr std::array<std::string_view, 8> signs{"=", "+", "-", "@", "＝", "＋", "－", "＠"};
    text.remove_prefix(std::min(text.size(), text.find_first_not_of(" \"\t\r\n")));
    return std::any_of(signs.begin(), signs.end(),
                       [&](std::string_view sign) { return text.starts_with(sign); });
}

/// Valid UTF-8 with no control characters but white space, and an apostrophe before whatever could
/// start a formula.
std::string safe_cell_text(std::string_view text) {
    std::string safe;
    for (bool at_start = true; !text.empty();) {
        if (at_start &&
            (starts_formula(text) || (safe.empty() && text.find_first_of("\t\r") == 0))) {
            safe += '\'';
        }
        const std::size_t length = utf8_length(text);
        at_start = csv_breaks.find(text[0]) != std::string_view::npos;
        const bool control = static_cast<unsigned char>(text[0]) < ' ' && !at_start;
        safe += length == 0 || control ? csv_replacement : text.substr(0, length);
        text.remove_prefix(std::max<std::size_t>(length, 1));
    }
    return safe;
}

} // namespace

void CsvCellWriter::text(std::string& out, std::string_view text) const {
    const std::string safe = safe_cell_text(text);
    if (safe.find_first_of(csv_breaks) == std::string::npos &&
        safe.find('"') == std::string::npos) {
        out += safe;
    } else {
        out += '"';
        for (const char c : safe) {
            out.append(c == '"' ? 2 : 1, c);
        }
        out += '"';
    }
    blank(out);
}

void CsvCellWriter::number(std::string& out, std::string digits) const {
    if (decimal_comma_) {
        std::replace(digits.begin(), digits.end(), '.', ',');
    }
    out += digits;
    blank(out);
}

void CsvCellWriter::value(std::string& out, const Value& value) const {
    if (const auto* words = std::get_if<std::string>(&value)) {
        text(out, *words);
    } else {
        number(out, to_string(value));
    }
}

void CsvCellWriter::origin(std::string& out, const storage::Sample& sample) const {
    // With its T and Z, Excel would keep the time as text.
    std::string time = format_time(sample.ts);
    time.pop_back();
    std::replace(time.begin(), time.end(), 'T', ' ');
    number(out, std::move(time));
    text(out, sample.layout->device);
    value(out, sample.seq);
}

std::string CsvCellWriter::header(const std::vector<std::string>& columns) const {
    std::string out{csv_byte_order_mark};
    for (const char* name : {"time_utc", "device", "seq"}) {
        text(out, name);
    }
    for (const std::string& name : columns) {
        text(out, name);
    }
    text(out, "error");
    return out + "clock\r\n";
}

void CsvCellWriter::end_row(std::string& out, std::string_view error,
                            const storage::Sample& sample) const {
    text(out, error);
    out += sample.clock_unsure ? "unsure\r\n" : "\r\n";
}

void LongCsv::append(std::string& out, const storage::Sample& sample) const {
    std::string origin;
    style_.origin(origin, sample);
    for (const storage::Entry& entry : sample.entries) {
        const storage::Layout::Column& column = sample.layout->columns[entry.column];
        out += origin;
        style_.text(out, column.name);
        entry.reading ? style_.value(out, *entry.reading) : style_.blank(out);
        style_.text(out, column.unit);
        style_.end_row(out, entry.reading ? "" : to_string(entry.reading.error()), sample);
    }
}

const WideCsv::ColumnMap&
WideCsv::column_map_of(const std::shared_ptr<const storage::Layout>& layout) {
    ColumnMap& column_map = devices_[layout->device];
    if (column_map.layout != layout) {
        column_map = {layout, {}};
        for (const storage::Layout::Column& column : layout->columns) {
            const Point point{layout->device, column.name, column.unit};
            column_map.columns.push_back(
                columns_.try_emplace(point, columns_.size()).first->second);
        }
    }
    return column_map;
}

void WideCsv::add_columns(const std::shared_ptr<const storage::Layout>& layout) {
    column_map_of(layout);
}

std::string WideCsv::header() const {
    std::vector<std::string> names(columns_.size());
    for (const auto& [point, column] : columns_) {
        const auto& [device, name, unit] = point;
        names[column] = fmt::format("{}{}{}", devices_.size() > 1 ? device + "." : "", name,
                                    unit.empty() ? "" : " (" + unit + ")");
    }
    return style_.header(names);
}

bool WideCsv::append(std::string& out, const storage::Sample& sample) {
    std::vector<const Value*> cells(columns_.size());
    const ColumnMap& column_map = column_map_of(sample.layout);
    if (columns_.size() != cells.size()) {
        return false;
    }
    std::vector<std::string> errors;
    for (const storage::Entry& entry : sample.entries) {
        if (entry.reading) {
            cells[column_map.columns[entry.column]] = &*entry.reading;
        } else {
            errors.push_back(fmt::format("{}: {}", sample.layout->columns[entry.column].name,
                                         to_string(entry.reading.error())));
        }
    }
    style_.origin(out, sample);
    for (const Value* cell : cells) {
        cell != nullptr ? style_.value(out, *cell) : style_.blank(out);
    }
    style_.end_row(out, join(errors), sample);
    return true;
}

} // namespace fieldferry::cli
