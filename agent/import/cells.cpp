#include "agent/import/cells.hpp"

#include <algorithm>
#include <cctype>
#include <charconv>
#include <cmath>

#include "agent/base/text.hpp"
#include "agent/base/units.hpp"
#include "agent/config/document/text_file.hpp"

namespace fieldferry::import {
namespace {

constexpr std::size_t max_labels = 256;
constexpr std::size_t max_cell_size = 8192;

/// The ASCII equivalent of `c`, or 0.
char plain_form(char32_t c) {
    if (c <= ' ' || (c >= 0x7F && c <= 0xA0) || (c >= 0x2000 && c <= 0x200B) || c == 0x2028 ||
        c == 0x2029 || c == 0x202F || c == 0x3000 || c == 0xFEFF || c == 0xFFFE || c == 0xFFFF) {
        return ' ';
    }
    if ((c >= 0x2010 && c <= 0x2015) || c == 0x2212) {
        return '-';
    }
    if (c >= 0xFF01 && c <= 0xFF5E) {
        return static_cast<char>(c - 0xFF01 + '!');
    }
    return c < 0x80 ? static_cast<char>(c) : '\0';
}

std::string_view unquoted(std::string_view text) {
    const std::size_t first = text.find_first_not_of(" \"{");
    return first == std::string_view::npos
               ? ""
               : text.substr(first, text.find_last_not_of(" \"}") + 1 - first);
}

} // namespace

std::string clean_cell(std::string_view cell) {
    std::string clean;
    while (!cell.empty() && clean.size() < max_cell_size) {
        const std::string_view before = cell;
        const char plain = plain_form(config::take_character(cell));
        if (plain == '\0') {
            clean += before.substr(0, before.size() - cell.size());
        } else if (plain != ' ' || !(clean.empty() || clean.back() == ' ')) {
            clean += plain;
        }
    }
    std::string_view text = trim(clean);
    // Two ways to make a spreadsheet keep leading zeros.
    if (text.size() > 2 && text.ends_with('"') && take_prefix(text, "=\"")) {
        text.remove_suffix(1);
    } else if (!text.ends_with('\'')) {
        take_prefix(text, "'");
    }
    return in_word_list(lower(text), "- -- --- / n/a") ? "" : std::string{text};
}

std::string key_of(std::string_view text) {
    std::string key = lower(text);
    std::erase_if(key, [](unsigned char c) { return c < 0x80 && std::isalnum(c) == 0; });
    return key;
}

bool in_word_list(std::string_view word, std::string_view words) {
    while (!word.empty() && !words.empty()) {
        const std::size_t end = std::min(words.find(' '), words.size());
        if (words.substr(0, end) == word) {
            return true;
        }
        words.remove_prefix(std::min(end + 1, words.size()));
    }
    return false;
}

bool has_text(std::string_view text, std::string_view part) {
    return text.find(part) != std::string_view::npos;
}

bool take_prefix(std::string_view& text, std::string_view prefix) {
    const bool found = text.starts_with(prefix);
    text.remove_prefix(found ? prefix.size() : 0);
    return found;
}

bool take_suffix(std::string_view& text, std::string_view suffix) {
    const bool found = text.ends_with(suffix);
    text.remove_suffix(found ? suffix.size() : 0);
    return found;
}

std::string_view shortened(std::string_view text, std::size_t bytes) {
    while (bytes > 0 && bytes < text.size() && (text[bytes] & 0xC0) == 0x80) {
        --bytes;
    }
    return text.substr(0, bytes);
}

std::string quote_cell(std::string_view cell) {
    const std::string_view start = shortened(cell, 48);
    return '`' + printable(start) + (start.size() < cell.size() ? "...`" : "`");
}

std::optional<std::uint32_t> whole_number(std::string_view digits, int radix) {
    std::uint32_t number = 0;
    const char* end = digits.data() + digits.size();
    const auto parsed = std::from_chars(digits.data(), end, number, radix);
    return parsed.ec == std::errc{} && parsed.ptr == end ? std::optional{number} : std::nullopt;
}

std::optional<char> decimal_mark_in(std::string_view number) {
    take_prefix(number, "-");
    const std::size_t last = number.find_last_of(".,");
    if (last == std::string_view::npos) {
        return std::nullopt;
    }
    if (const std::size_t first = number.find_first_of(".,"); first != last) {
        const char other = number[last] == '.' ? ',' : '.';
        return number[first] == number[last] ? other : number[last];
    }
    const bool may_group = last >= 1 && last <= 3 && number[0] != '0' && number.size() == last + 4;
    return may_group ? std::nullopt : std::optional{number[last]};
}

ErrorOr<double> read_number(std::string_view cell, std::optional<char> mark) {
    std::string text{cell};
    std::erase_if(text, [](char c) { return c == ' ' || c == '\''; });
    if (text.find_first_of(".,") != std::string::npos) {
        const auto own = decimal_mark_in(text);
        mark = own ? own : mark;
        if (!mark) {
            return make_error(quote_cell(cell) +
                              " may have a decimal mark or a thousands separator; use `--decimal "
                              "point` or `--decimal comma`");
        }
        const char grouping = *mark == '.' ? ',' : '.';
        for (std::size_t at = 0; (at = text.find(grouping, at)) != std::string::npos;) {
            text.erase(at, 1);
            if (std::min(text.find_first_not_of("0123456789", at), text.size()) != at + 3) {
                return make_error(quote_cell(cell) + " is not a number");
            }
        }
        std::ranges::replace(text, ',', '.');
    }
    const auto value = parse_number(text);
    if (const auto number = value ? to_number(*value) : std::nullopt) {
        return *number;
    }
    return make_error(quote_cell(cell) + " is not a number");
}

ErrorOr<double> read_factor(std::string_view cell, std::optional<char> mark) {
    std::string packed = lower(cell);
    std::erase(packed, ' ');
    std::string_view text = packed;
    take_prefix(text, "x");
    const bool divides =
        take_prefix(text, "/") || take_prefix(text, "1/") || take_prefix(text, "÷");
    if (!take_prefix(text, "*")) {
        take_prefix(text, "×");
    }
    return read_number(text, mark).and_then([&](double number) -> ErrorOr<double> {
        if (!std::isnormal(number)) {
            return make_error("a factor of 0 would make every reading 0");
        }
        return divides ? 1 / number : number;
    });
}

std::vector<Label> read_labels(std::string_view cell) {
    std::vector<Label> labels;
    const char separator = has_text(cell, ";") ? ';' : ',';
    if (static_cast<std::size_t>(std::ranges::count(cell, separator)) >= max_labels) {
        return {};
    }
    take_suffix(cell, ";");
    for (const std::string_view entry : split(cell, separator)) {
        const std::size_t sign = std::min(entry.find_first_of("=:"), entry.size());
        const auto value = parse_integer(unquoted(entry.substr(0, sign)));
        std::string name{shortened(unquoted(entry.substr(std::min(sign + 1, entry.size()))), 100)};
        if (!value || name.empty() || std::ranges::count(labels, *value, &Label::value) != 0) {
            return {};
        }
        while (std::ranges::count(labels, name, &Label::name) != 0) {
            name += " (" + std::to_string(*value) + ')';
        }
        labels.push_back({*value, std::move(name)});
    }
    return labels;
}

bool allows_writing(std::string_view cell, bool header_asks_writable) {
    const std::string key = key_of(cell);
    return in_word_list(key,
                        "rw wr w wo rwp readwrite writeread readandwrite write writeonly writable "
                        "读写 可读写 可读可写 写 只写 可写") ||
           (header_asks_writable && in_word_list(key, "true yes y 1 x wahr ja 是"));
}

} // namespace fieldferry::import
