#include "agent/base/text.hpp"

#include <algorithm>
#include <cstdint>
#include <numeric>
#include <system_error>

#include <fmt/core.h>

namespace fieldferry {
namespace {

/// Edits between two words, a swap of neighbours counting as one.
std::size_t edit_distance(std::string_view a, std::string_view b) {
    std::vector<std::size_t> row(b.size() + 1);
    std::iota(row.begin(), row.end(), 0);
    std::vector<std::size_t> above = row;
    std::vector<std::size_t> two_above = row;
    for (std::size_t i = 1; i <= a.size(); ++i) {
        two_above.swap(above);
        above.swap(row);
        row[0] = i;
        for (std::size_t j = 1; j <= b.size(); ++j) {
            row[j] = std::min(
                {above[j] + 1, row[j - 1] + 1, above[j - 1] + (a[i - 1] == b[j - 1] ? 0 : 1)});
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1]) {
                row[j] = std::min(row[j], two_above[j - 2] + 1);
            }
        }
    }
    return row.back();
}

/// The approximate width in terminal cells: East Asian characters, from U+3000 up, take two.
std::size_t display_width(std::string_view text) {
    std::size_t width = 0;
    for (const char c : text) {
        const auto byte = static_cast<std::uint8_t>(c);
        if ((byte & 0xC0U) != 0x80) {
            width += byte >= 0xE3 ? 2 : 1;
        }
    }
    return width;
}

} // namespace

std::string lower(std::string_view text) {
    std::string lowered{text};
    for (char& c : lowered) {
        if (c >= 'A' && c <= 'Z') {
            c = static_cast<char>(c - 'A' + 'a');
        }
    }
    return lowered;
}

std::string_view trim(std::string_view text) {
    constexpr std::string_view blanks = " \t\r\n";
    const std::size_t first = text.find_first_not_of(blanks);
    if (first == std::string_view::npos) {
        return {};
    }
    return text.substr(first, text.find_last_not_of(blanks) - first + 1);
}

std::vector<std::string_view> split(std::string_view text, char separator) {
    std::vector<std::string_view> parts;
    for (std::size_t at = text.find(separator); at != std::string_view::npos;
         at = text.find(separator)) {
        parts.push_back(text.substr(0, at));
        text.remove_prefix(at + 1);
    }
    parts.push_back(text);
    return parts;
}

std::string join(std::span<const std::string> items, std::string_view separator) {
    std::string text;
    for (const std::string& item : items) {
        if (&item != items.data()) {
            text += separator;
        }
        text += item;
    }
    return text;
}

std::size_t utf8_length(std::string_view text) {
    const auto byte = [&](std::size_t i) -> unsigned {
        return i < text.size() ? static_cast<std::uint8_t>(text[i]) : 0U;
    };
    const unsigned lead = byte(0);
    if (lead < 0x80) {
        return text.empty() ? 0 : 1;
    }
    const bool overlong_or_surrogate =
        (lead == 0xE0 && byte(1) < 0xA0) || (lead == 0xED && byte(1) > 0x9F) ||
        (lead == 0xF0 && byte(1) < 0x90) || (lead == 0xF4 && byte(1) > 0x8F);
    if (lead < 0xC2 || lead > 0xF4 || overlong_or_surrogate) {
        return 0;
    }
    const std::size_t length = lead < 0xE0 ? 2 : (lead < 0xF0 ? 3 : 4);
    for (std::size_t i = 1; i < length; ++i) {
        if ((byte(i) & 0xC0U) != 0x80) {
            return 0;
        }
    }
    return length;
}

std::string printable(std::string_view text) {
    std::string safe;
    while (!text.empty()) {
        const auto lead = static_cast<std::uint8_t>(text.front());
        const std::size_t length = utf8_length(text);
        const bool c1_control =
            length == 2 && lead == 0xC2 && static_cast<std::uint8_t>(text[1]) < 0xA0;
        if (length == 0 || lead < 0x20 || lead == 0x7F || c1_control) {
            safe += fmt::format("\\x{:02X}", lead);
            text.remove_prefix(1);
        } else {
            safe += text.substr(0, length);
            text.remove_prefix(length);
        }
    }
    return safe;
}

std::string hide_url_secrets(std::string_view url) {
    constexpr auto none = std::string_view::npos;
    const std::size_t scheme = url.find("://");
    const std::size_t query = url.find_first_of("?#");
    const std::size_t host = scheme < std::min(query, url.find('@')) ? scheme + 3 : 0;
    std::string shown{url.substr(0, query == none ? none : query + 1)};
    const std::size_t at = url.rfind('@');
    if (at != none && at < query) {
        shown.replace(host, at - host, hidden_secret);
    } else if (at != none && url.find('/', host) > query) {
        return shown.replace(host, none, hidden_secret); // the `?` may be part of a password
    }
    return query == none ? shown : shown.append(hidden_secret);
}

std::string did_you_mean(std::string_view word, std::span<const std::string> candidates) {
    constexpr std::size_t max_word_length = 64;
    if (word.size() > max_word_length) {
        return {};
    }
    const std::string lowered = lower(word);
    const std::string* nearest = nullptr;
    std::size_t limit = word.size() / 3 + 2;
    for (const std::string& candidate : candidates) {
        if (candidate.size() >= word.size() + limit) {
            continue;
        }
        const std::size_t distance = edit_distance(lowered, lower(candidate));
        if (distance < limit && distance < std::max(word.size(), candidate.size())) {
            limit = distance;
            nearest = &candidate;
        }
    }
    return nearest != nullptr ? "did you mean `" + *nearest + "`?" : "";
}

std::string format_table(const std::vector<std::vector<std::string>>& rows,
                         std::string_view indent) {
    std::vector<std::size_t> widths;
    for (const auto& row : rows) {
        widths.resize(std::max(widths.size(), row.size()));
        for (std::size_t i = 0; i < row.size(); ++i) {
            widths[i] = std::max(widths[i], display_width(printable(row[i])));
        }
    }
    std::string table;
    for (const auto& row : rows) {
        std::string line{indent};
        for (std::size_t i = 0; i < row.size(); ++i) {
            const std::string cell = printable(row[i]);
            line += cell;
            line.append(widths[i] - display_width(cell) + 2, ' ');
        }
        line.erase(line.find_last_not_of(' ') + 1);
        table += line + '\n';
    }
    return table;
}

std::string errno_text(int number) {
    return std::generic_category().message(number);
}

} // namespace fieldferry
