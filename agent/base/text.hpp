#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace fieldferry {

/// ASCII letters only.
std::string lower(std::string_view text);
std::string_view trim(std::string_view text);
std::vector<std::string_view> split(std::string_view text, char separator);
std::string join(std::span<const std::string> items, std::string_view separator = ", ");

/// The length of the UTF-8 character that `text` starts with, or 0 if it is malformed.
std::size_t utf8_length(std::string_view text);

/// Safe for a terminal or a log: control characters and malformed bytes become `\xNN`.
std::string printable(std::string_view text);

/// Shown in place of a secret.
inline constexpr std::string_view hidden_secret = "(hidden)";

/// Hides the parts of a URL that can hold a secret: the credentials before `@`, and all after `?`
/// or `#`. The URL need not be valid.
std::string hide_url_secrets(std::string_view url);

/// "did you mean `interval`?", or empty when no candidate is similar.
std::string did_you_mean(std::string_view word, std::span<const std::string> candidates);

/// Aligned columns, one row a line, each after `indent`. Cells are made printable.
std::string format_table(const std::vector<std::vector<std::string>>& rows,
                         std::string_view indent = "");

/// The system's message for an `errno`.
std::string errno_text(int number);

} // namespace fieldferry
