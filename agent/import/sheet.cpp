#include "agent/import/sheet.hpp"

#include <algorithm>
#include <memory>
#include <utility>

#include <csv.h>
#include <fmt/core.h>

#include "agent/import/cells.hpp"

namespace fieldferry::import {
namespace {

constexpr std::size_t max_columns = 256;
constexpr std::size_t max_rows = max_points + 10'000; // titles and appendices too

/// Removes the first line, including any kind of line ending.
std::string_view take_line(std::string_view& text) {
    std::size_t end = std::min(text.find_first_of("\r\n"), text.size());
    for (const std::string_view ending : {"\r\r\n", "\r\n", "\r", "\n"}) {
        if (text.substr(end).starts_with(ending)) {
            end += ending.size();
            break;
        }
    }
    const std::string_view line = text.substr(0, end);
    text.remove_prefix(end);
    return line;
}

/// Collects libcsv's cells. It is fed a line at a time, so that each row gets its line number.
class CsvSplitter {
public:
    CsvSplitter(std::string_view text, char separator) : separator_(separator) {
        csv_parser parser{};
        csv_init(&parser, CSV_STRICT_FINI | CSV_REPALL_NL);
        const std::unique_ptr<csv_parser, decltype(&csv_free)> owner{&parser, csv_free};
        csv_set_delim(&parser, static_cast<unsigned char>(separator));
        csv_set_blk_size(&parser, std::max<std::size_t>(text.size() / 16, 256));
        for (std::size_t number = 1; !text.empty() && parse_error.empty(); ++number) {
            if (ended_) {
                row_ = SheetRow{number};
                ended_ = false;
            }
            const std::string_view line = take_line(text);
            if (csv_parse(&parser, line.data(), line.size(), on_cell, on_row, this) !=
                line.size()) {
                parse_error = "there is not enough memory to read the file";
            }
        }
        csv_set_opts(&parser, CSV_STRICT | CSV_STRICT_FINI);
        if (parse_error.empty() && csv_fini(&parser, on_cell, on_row, this) != 0) {
            report_unclosed_quote();
        }
    }

    std::vector<SheetRow> rows;
    std::string parse_error;

private:
    void report_unclosed_quote() {
        parse_error = fmt::format("line {} opens a quote (\") that is not closed", row_.line());
    }

    static void on_cell(void* data, std::size_t size, void* self) {
        static_cast<CsvSplitter*>(self)->add_cell({static_cast<const char*>(data), size});
    }
    static void on_row(int /*ending*/, void* self) { static_cast<CsvSplitter*>(self)->end_row(); }

    void add_cell(std::string_view raw) {
        // An unclosed quote joins all rows up to the next quote, which then stays inside the cell.
        if (raw.find_first_of("\r\n") != std::string_view::npos &&
            std::ranges::count(raw, '"') % 2 != 0 && std::ranges::count(raw, separator_) > 1) {
            report_unclosed_quote();
        }
        if (const std::string cell = raw.empty() ? "" : clean_cell(raw); !cell.empty()) {
            if (column_ < max_columns) {
                row_.set(column_, cell);
            } else if (parse_error.empty()) {
                parse_error = fmt::format("line {} exceeds the limit of {} columns", row_.line(),
                                          max_columns);
            }
        }
        ++column_;
    }

    void end_row() {
        if (row_.size() != 0) {
            rows.push_back(std::exchange(row_, SheetRow{}));
        }
        if (rows.size() > max_rows) {
            parse_error = "the map exceeds the limit of 100,000 points; split it";
        }
        column_ = 0;
        ended_ = true;
    }

    char separator_;
    SheetRow row_;
    std::size_t column_ = 0;
    bool ended_ = true;
};

/// The separator that splits the most rows into several cells, and then into the most cells.
char likeliest_separator(std::string_view text) {
    char best = ',';
    std::pair<std::size_t, std::size_t> best_score{0, 0};
    for (const char candidate : {'\t', ';', ',', '|'}) {
        std::pair<std::size_t, std::size_t> score{0, 0};
        for (const SheetRow& row : CsvSplitter{shortened(text, 65536), candidate}.rows) {
            score.first += std::min<std::size_t>(row.size() - 1, 3);
            score.second += row.size();
        }
        if (score > best_score) {
            best = candidate;
            best_score = score;
        }
    }
    return best;
}

} // namespace

void SheetRow::set(std::size_t column, std::string_view cell) {
    ends_.resize(column, static_cast<std::uint32_t>(text_.size()));
    text_ += cell;
    ends_.push_back(static_cast<std::uint32_t>(text_.size()));
}

std::string_view SheetRow::operator[](std::size_t column) const {
    if (column >= ends_.size()) {
        return {};
    }
    const std::size_t begin = column == 0 ? 0 : ends_[column - 1];
    return std::string_view{text_}.substr(begin, ends_[column] - begin);
}

ErrorOr<Sheet> read_sheet(std::string_view text, std::optional<char> separator) {
    // Excel's way to declare it. The line's end stays, to keep the numbering.
    if (text.size() > 5 && text.starts_with("sep=") && (text[5] == '\r' || text[5] == '\n') &&
        (text[4] & 0x80) == 0) {
        separator = separator.value_or(text[4]);
        text.remove_prefix(5);
    }
    const char chosen = separator ? *separator : likeliest_separator(text);
    CsvSplitter splitter{text, chosen};
    if (!splitter.parse_error.empty()) {
        return make_error(splitter.parse_error);
    }
    if (splitter.rows.empty()) {
        return make_error("the file is empty");
    }
    return Sheet{chosen, std::move(splitter.rows)};
}

} // namespace fieldferry::import
