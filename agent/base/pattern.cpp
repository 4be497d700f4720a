#include "agent/base/pattern.hpp"

#include <optional>

namespace fieldferry {

bool matches_pattern(std::string_view pattern, std::string_view name) {
    std::size_t star = pattern.find('*');
    if (star == std::string_view::npos) {
        return pattern == name;
    }
    if (!name.starts_with(pattern.substr(0, star))) {
        return false;
    }
    name.remove_prefix(star);
    pattern.remove_prefix(star + 1);
    while ((star = pattern.find('*')) != std::string_view::npos) {
        const std::size_t at = name.find(pattern.substr(0, star));
        if (at == std::string_view::npos) {
            return false;
        }
        name.remove_prefix(at + star);
        pattern.remove_prefix(star + 1);
    }
    return name.ends_with(pattern);
}

bool matches_patterns(std::span<const std::string> patterns, std::string_view name) {
    std::optional<bool> included;
    for (const std::string_view pattern : patterns) {
        if (!pattern.starts_with('!')) {
            included = included.value_or(false) || matches_pattern(pattern, name);
        } else if (matches_pattern(pattern.substr(1), name)) {
            return false;
        }
    }
    return included.value_or(true);
}

} // namespace fieldferry
