#pragma once

#include "agent/import/import.hpp"

namespace fieldferry::import {

/// Cleaned cells. They share one string, so that a file of bare separators stays small.
class SheetRow {
public:
    explicit SheetRow(std::size_t line = 0) : line_(line) {}

    void set(std::size_t column, std::string_view cell); ///< from left to right

    /// Empty past the end.
    [[nodiscard]] std::string_view operator[](std::size_t column) const;
    /// Up to the last cell that is not empty.
    [[nodiscard]] std::size_t size() const { return ends_.size(); }
    [[nodiscard]] std::size_t line() const { return line_; }
    /// All cells, concatenated.
    [[nodiscard]] std::string_view text() const { return text_; }

private:
    std::size_t line_;
    std::string text_;
    std::vector<std::uint32_t> ends_;
};

struct Sheet {
    char separator = ',';
    std::vector<SheetRow> rows; ///< none is blank
};

/// Detects the separator unless it is given.
ErrorOr<Sheet> read_sheet(std::string_view text, std::optional<char> separator);

} // namespace fieldferry::import
