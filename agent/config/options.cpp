#include "agent/config/options.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "agent/base/text.hpp"
#include "agent/base/units.hpp"

namespace fieldferry::config {
namespace {

using ParsedOption = tl::expected<OptionValue, std::string>;

std::string format_bound(OptionKind kind, std::int64_t bound) {
    if (kind == OptionKind::duration) {
        return format_duration(Duration{bound});
    }
    return kind == OptionKind::size ? format_size(bound) : std::to_string(bound);
}

ParsedOption within_bounds(const OptionSpec& spec, std::optional<std::int64_t> number,
                           std::string_view what) {
    if (number && *number >= spec.min.value_or(*number) && *number <= spec.max.value_or(*number)) {
        return *number;
    }
    std::string expected{what};
    if (spec.min) {
        expected += (spec.max ? " from " : " of at least ") + format_bound(spec.kind, *spec.min);
    }
    if (spec.max) {
        expected += (spec.min ? " to " : " of at most ") + format_bound(spec.kind, *spec.max);
    }
    return tl::unexpected(expected);
}

ParsedOption parse_choice(const OptionSpec& spec, std::string_view text) {
    const std::string word = lower(trim(text));
    for (const std::string& choice : spec.choices) {
        if (lower(choice) == word) {
            return choice;
        }
    }
    return tl::unexpected("one of " + join(spec.choices));
}

ParsedOption parse_numbers(std::string_view text) {
    text = trim(text);
    if (text.starts_with('[') && text.ends_with(']')) {
        text = text.substr(1, text.size() - 2);
    }
    std::vector<Value> numbers;
    for (const std::string_view item : split(text, ',')) {
        const auto number = parse_number(item);
        if (!number) {
            return tl::unexpected(std::string{"a number, or a list of them such as [1, 2]"});
        }
        numbers.push_back(*number);
    }
    return numbers;
}

} // namespace

ParsedOption parse_option(const OptionSpec& spec, std::string_view text) {
    switch (spec.kind) {
    case OptionKind::boolean:
        if (const auto on = parse_switch(text)) {
            return *on;
        }
        return tl::unexpected(std::string{"true or false"});
    case OptionKind::integer: return within_bounds(spec, parse_integer(text), "a whole number");
    case OptionKind::duration: {
        const auto duration = parse_duration(text);
        return within_bounds(spec, duration ? std::optional{duration->count()} : std::nullopt,
                             "a duration (such as 250ms, 5s or 10m)");
    }
    case OptionKind::size:
        return within_bounds(spec, parse_size(text), "a size (such as 64KB or 512MB)");
    case OptionKind::choice: return parse_choice(spec, text);
    case OptionKind::numbers: return parse_numbers(text);
    case OptionKind::text:
    case OptionKind::secret: break;
    }
    return std::string{text};
}

std::string describe_option(const OptionSpec& spec) {
    const ParsedOption empty = parse_option(spec, "");
    return empty ? "text" : empty.error();
}

Options default_options(std::span<const OptionSpec> specs, Options given) {
    for (const OptionSpec& spec : specs) {
        if (spec.fallback.empty() || given.has(spec.name)) {
            continue;
        }
        if (auto value = parse_option(spec, spec.fallback)) {
            given.set(spec.name, std::move(*value));
        }
    }
    return given;
}

} // namespace fieldferry::config
