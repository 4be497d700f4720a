#pragma once

#include <span>
#include <string>
#include <string_view>

namespace fieldferry {

/// In a pattern, `*` stands for any text, including none.
bool matches_pattern(std::string_view pattern, std::string_view name);

/// Whether a pattern matches and none excludes it. A pattern that starts with `!` excludes. A list
/// with no other kind of pattern matches every name that it does not exclude.
bool matches_patterns(std::span<const std::string> patterns, std::string_view name);

} // namespace fieldferry
