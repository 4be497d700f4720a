#include "agent/config/document/syntax_hint.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "agent/base/text.hpp"

namespace fieldferry::config {
namespace {

bool contains(std::string_view text, std::string_view part) {
    return text.find(part) != std::string_view::npos;
}

/// The obvious error in one line; empty if there is none.
std::string_view line_error_hint(std::string_view line) {
    const std::string_view content = trim(line);
    if (content.empty() || content.starts_with('#')) {
        return {};
    }
    if (contains(line.substr(0, content.data() - line.data()), "\t") && !content.starts_with('"')) {
        return "indent with spaces, not tabs";
    }
    if (content.starts_with("\u00A0") || content.starts_with("\u3000")) {
        return "indent with normal spaces; this line starts with a no-break or full-width space";
    }
    if (contains(content, ":\u00A0")) {
        return "the space after the colon is a no-break space; replace it with a normal space";
    }
    if (content.starts_with("```")) {
        return "remove the ``` that was copied with the text";
    }
    if (content.starts_with("//")) {
        return "start a comment with `#`";
    }
    if (contains(content, "\uFF1A") && !contains(content, ":")) {
        return "end the key with a normal colon and a space, not a full-width colon";
    }
    const auto count = [&](char c) { return std::count(content.begin(), content.end(), c); };
    if ((count('"') % 2 == 1 && (contains(content, " \"") || content.starts_with('"'))) ||
        (count('\'') % 2 == 1 && contains(content, " '"))) {
        return "a quote is opened here and not closed";
    }
    if (contains(content, " ${") && (count('{') > 1 || count('[') > 0)) {
        return "within braces or brackets, put quotes around \"${NAME}\"";
    }
    return {};
}

std::string_view reword(std::string_view message) {
    constexpr std::array<std::pair<std::string_view, std::string_view>, 7> wordings{{
        {"anchor", "`*` must name an anchor (`&name`) above it; put quotes around a text that "
                   "starts with `*` or `&`"},
        {"escape", "within double quotes a backslash starts an escape; use single quotes"},
        {"hex", "within double quotes a backslash starts an escape; use single quotes"},
        {"unicode", "this escape is not a valid character; write the character itself"},
        {"map flow", "a `{` on or above this line has no closing `}`, or a comma is missing"},
        {"sequence flow", "a `[` on or above this line has no closing `]`, or a comma is missing"},
        {"flow end", "a `}` or `]` here does not match the bracket that is open"},
    }};
    for (const auto& [word, wording] : wordings) {
        if (contains(message, word)) {
            return wording;
        }
    }
    return "check the indentation and the `: ` after each key, here and on the line above, and put "
           "quotes around a text that contains `: ` or starts with a symbol";
}

} // namespace

ParseError explain_syntax_error(std::string_view text, std::string_view message,
                                std::uint32_t last_good, std::uint32_t noticed) {
    const std::string lead = "this is not valid YAML: ";
    std::uint32_t number = 0;
    while (!text.empty() && number < noticed) {
        const std::string_view line = text.substr(0, text.find('\n'));
        text.remove_prefix(std::min(line.size() + 1, text.size()));
        if (++number >= last_good && !line_error_hint(line).empty()) {
            return {number, lead + std::string{line_error_hint(line)}};
        }
    }
    return {std::max(number, 1U), lead + std::string{reword(message)}};
}

} // namespace fieldferry::config
