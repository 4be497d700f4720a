#pragma once

#include "agent/import/import.hpp"

// Parses text and numbers in a cell.
namespace fieldferry::import {

/// One line with no space around it. Full-width and typographic forms become ASCII, and a
/// placeholder such as "-" becomes empty.
std::string clean_cell(std::string_view cell);

/// For comparing: lower case, without ASCII spaces and punctuation.
std::string key_of(std::string_view text);

/// Whether `word` is in the space-separated list `words`.
bool in_word_list(std::string_view word, std::string_view words);

bool has_text(std::string_view text, std::string_view part);

/// Removes `prefix` or `suffix` if it is there.
bool take_prefix(std::string_view& text, std::string_view prefix);
bool take_suffix(std::string_view& text, std::string_view suffix);

/// A cell for use in a message: in backticks, and truncated.
std::string quote_cell(std::string_view cell);

/// At most `bytes` long, and cut between characters.
std::string_view shortened(std::string_view text, std::size_t bytes);

/// The whole text as an unsigned number.
std::optional<std::uint32_t> whole_number(std::string_view digits, int radix = 10);

/// '.' or ',' if the number shows which of them is its decimal mark; "1,000" does not.
std::optional<char> decimal_mark_in(std::string_view number);

/// `mark` is the file's decimal mark, if that is known.
ErrorOr<double> read_number(std::string_view cell, std::optional<char> mark);

/// A number, or "x0.1", "/10", "1/10", "x * 0.1".
ErrorOr<double> read_factor(std::string_view cell, std::optional<char> mark);

/// "0=off; 1=auto", or the same as a JSON object. Empty for anything else.
std::vector<Label> read_labels(std::string_view cell);

/// Whether an access cell, such as "R/W", allows writing.
bool allows_writing(std::string_view cell, bool header_asks_writable);

} // namespace fieldferry::import
