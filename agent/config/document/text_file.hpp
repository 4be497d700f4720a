#pragma once

#include <cstdint>
#include <filesystem>
#include <string>

#include <tl/expected.hpp>

namespace fieldferry::config {

inline constexpr std::size_t max_text_bytes = std::size_t{32} << 20U;

/// An error in a text file.
struct ParseError {
    std::uint32_t line = 0; ///< 0 for the file as a whole
    std::string message;
};

/// UTF-8 or UTF-16 to UTF-8 with no byte-order mark, no control characters and "\n" line ends.
tl::expected<std::string, ParseError> decode_text(std::string bytes);

/// Decoded, and at most `max_text_bytes` long.
tl::expected<std::string, ParseError> read_text_file(const std::filesystem::path& file);

/// Removes the first character from `text`, which is UTF-8, and returns it.
char32_t take_character(std::string_view& text);

} // namespace fieldferry::config
