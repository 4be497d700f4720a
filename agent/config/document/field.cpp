#include "agent/config/document/field.hpp"

#include <algorithm>
#include <cstdlib>

#include <fmt/core.h>

#include "agent/base/text.hpp"
#include "agent/base/units.hpp"
#include "agent/config/names.hpp"
#include "agent/config/options.hpp"

namespace fieldferry::config {
namespace {

constexpr std::string_view name_rule = "a name of letters, digits, `_` and `-`";

/// For a message. A URL can be given under any key by mistake, and must not show its secrets.
std::string truncated(std::string_view written) {
    const std::string text = written.find("://") != std::string_view::npos
                                 ? hide_url_secrets(written)
                                 : std::string{written};
    std::string_view rest = text;
    for (int count = 0; count < 60 && !rest.empty(); ++count) {
        take_character(rest);
    }
    return text.substr(0, text.size() - rest.size()) + (rest.empty() ? "" : "…");
}

tl::expected<std::string, std::string> expand_environment(std::string_view text) {
    std::string expanded;
    for (std::size_t start = 0; (start = text.find("${")) != std::string_view::npos;) {
        expanded += text.substr(0, start);
        const bool escaped = start > 0 && text[start - 1] == '$';
        text.remove_prefix(start + 2);
        if (escaped) {
            expanded += '{';
            continue;
        }
        const std::string name{text.substr(0, text.find('}'))};
        if (name.size() == text.size() || !is_name(name)) {
            return tl::unexpected(std::string{
                "`${` must start a variable, as in ${NAME}; write `$${` for a literal `${`"});
        }
        const char* value = std::getenv(name.c_str());
        if (value == nullptr) {
            return tl::unexpected(fmt::format(
                "the environment variable {} is not set; set it, or write the value here", name));
        }
        expanded += value;
        text.remove_prefix(name.size() + 1);
    }
    return expanded += text;
}

template <typename T> std::optional<T> held_option(std::optional<OptionValue> value) {
    return value ? std::optional{std::get<T>(std::move(*value))} : std::nullopt;
}

} // namespace

void Field::error(std::string_view message) const {
    reader_->error(node_.location(), path_, message);
}

void Field::warning(std::string_view message) const {
    reader_->warning(node_.location(), path_, message);
}

void Field::must_be(std::string_view expected) const {
    error(node_.is_scalar() ? fmt::format("must be {}, not `{}`", expected, truncated(node_.text()))
                            : fmt::format("must be {}", expected));
}

void Field::unknown(std::string_view kind, std::string_view name,
                    std::span<const std::string> names) const {
    error(unknown_message(kind, name, names));
}

std::string Field::unknown_message(std::string_view kind, std::string_view name,
                                   std::span<const std::string> names) const {
    std::string hint = reader_->errors().full() ? "" : did_you_mean(name, names);
    if (hint.empty() && !names.empty()) {
        const std::size_t shown = std::min<std::size_t>(names.size(), 40);
        hint = "choose from " + join(names.first(shown)) + (shown < names.size() ? ", …" : "");
    }
    // What came from the environment is shown as it was written.
    const bool expanded = node_.key() != name && node_.text().find("${") != std::string::npos;
    return fmt::format("unknown {} `{}`; {}", kind, truncated(expanded ? node_.text() : name),
                       hint.empty() ? "none is defined" : hint);
}

Field Field::child(const Node& node) const {
    return {*reader_, node, path_ + (path_.empty() ? "" : ".") + truncated(node.key())};
}

Field Field::operator[](std::string_view key) const {
    const Node* found = node_.find(key);
    return found != nullptr ? child(*found) : Field{};
}

Field Field::nearest(std::string_view key) const {
    const Node* found = node_.find(key);
    return found != nullptr ? child(*found) : *this;
}

std::vector<Field> Field::entries() const {
    std::vector<Field> entries;
    if (node_.is_map()) {
        entries.reserve(node_.children().size());
        for (const Node& entry : node_.children()) {
            entries.push_back(child(entry));
        }
    } else if (!node_.is_null()) {
        error(fmt::format("must contain entries written as `key: value`{}",
                          node_.is_list() ? ", with no `-` before them"
                                          : ", with a space after the colon"));
    }
    return entries;
}

std::vector<Field> Field::named_entries() const {
    auto named = entries();
    for (const Field& entry : named) {
        if (!is_name(entry.node_.key())) {
            entry.error(
                fmt::format("must have {}, in at most {} bytes", name_rule, max_name_bytes));
        }
    }
    return named;
}

std::vector<Field> Field::items() const {
    if (!node_.is_list()) {
        return *this ? std::vector{*this} : std::vector<Field>{};
    }
    std::vector<Field> items;
    for (const Node& item : node_.children()) {
        items.emplace_back(*reader_, item, path_);
    }
    return items;
}

std::optional<std::string> Field::text() const {
    if (!*this) {
        return std::nullopt;
    }
    if (!node_.is_scalar()) {
        error(
            node_.is_null()
                ? "has no value; give one (in quotes, if it starts with `#` or `&`), or remove the "
                  "key"
                : "must be a single value; put quotes around a text with brackets or `: ` in it");
        return std::nullopt;
    }
    auto expanded = expand_environment(node_.text());
    if (!expanded) {
        error(expanded.error());
        return std::nullopt;
    }
    if (expanded->find('\0') != std::string::npos) {
        error("must not contain the character \\0");
        return std::nullopt;
    }
    return std::move(*expanded);
}

std::optional<std::string> Field::name() const {
    return parsed(
        [](const std::string& text) { return is_name(text) ? std::optional{text} : std::nullopt; },
        name_rule);
}

std::optional<std::filesystem::path> Field::file_path() const {
    return parsed(
        [&](const std::string& text) -> std::optional<std::filesystem::path> {
            std::error_code error;
            const auto path =
                std::filesystem::absolute(reader_->file().parent_path() / text, error);
            return text.empty() || error ? std::nullopt : std::optional{path.lexically_normal()};
        },
        "a path");
}

std::optional<bool> Field::boolean() const {
    return parsed(parse_switch, "true or false");
}

std::optional<int> Field::integer(int min, int max) const {
    const auto number =
        held_option<std::int64_t>(option({.kind = OptionKind::integer, .min = min, .max = max}));
    return number ? std::optional{static_cast<int>(*number)} : std::nullopt;
}

std::optional<double> Field::number() const {
    const auto value = parsed(parse_number, "a number such as 0.5");
    return value ? to_number(*value) : std::nullopt;
}

std::optional<std::pair<double, double>> Field::two_numbers() const {
    const auto both = items();
    if (both.size() != 2) {
        if (*this) {
            must_be("two numbers, such as [4, 20]");
        }
        return std::nullopt;
    }
    const auto first = both[0].number();
    const auto second = both[1].number();
    return first && second ? std::optional{std::pair{*first, *second}} : std::nullopt;
}

std::optional<Duration> Field::duration(Duration min, std::optional<Duration> max) const {
    const auto count = held_option<std::int64_t>(
        option({.kind = OptionKind::duration,
                .min = min > Duration{0} ? std::optional{min.count()} : std::nullopt,
                .max = max ? std::optional{max->count()} : std::nullopt}));
    return count ? std::optional{Duration{*count}} : std::nullopt;
}

std::optional<std::uint64_t> Field::size(std::int64_t min) const {
    return held_option<std::int64_t>(option({.kind = OptionKind::size, .min = min}));
}

std::optional<std::size_t> Field::choice(std::vector<std::string> choices) const {
    const OptionSpec spec{.kind = OptionKind::choice, .choices = std::move(choices)};
    const auto chosen = held_option<std::string>(option(spec));
    if (!chosen) {
        return std::nullopt;
    }
    return std::find(spec.choices.begin(), spec.choices.end(), *chosen) - spec.choices.begin();
}

std::optional<OptionValue> Field::option(const OptionSpec& spec) const {
    if (spec.kind == OptionKind::numbers && node_.is_list()) {
        std::vector<Value> numbers;
        for (const Field& item : items()) {
            numbers.push_back(item.parsed(parse_number, "a list of numbers").value_or(Value{0.0}));
        }
        return numbers;
    }
    const auto written = text();
    if (!written) {
        return std::nullopt;
    }
    auto value = parse_option(spec, *written);
    if (!value) {
        const std::string hint = did_you_mean(*written, spec.choices);
        error(fmt::format("must be {}, not `{}`{}{}", value.error(), truncated(node_.text()),
                          hint.empty() ? "" : "; ", hint));
        return std::nullopt;
    }
    return std::move(*value);
}

} // namespace fieldferry::config
