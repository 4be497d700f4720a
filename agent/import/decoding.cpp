#include "agent/import/decoding.hpp"

#include <algorithm>
#include <array>
#include <cerrno>
#include <memory>

#include <iconv.h>
#include <uchardet/uchardet.h>

#include "agent/base/text.hpp"
#include "agent/import/cells.hpp"

namespace fieldferry::import {
namespace {

using namespace std::string_view_literals;

constexpr std::size_t sniffed_bytes = 65536;

ErrorOr<std::string> converted(std::string& bytes, const std::string& encoding) {
    iconv_t converter = iconv_open("UTF-8", encoding.c_str());
    if (reinterpret_cast<std::intptr_t>(converter) == -1) {
        return make_error("this system does not support the encoding " + quote_cell(encoding) +
                          "; `iconv -l` lists the valid names for `--encoding`");
    }
    const std::unique_ptr<void, decltype(&iconv_close)> owner{converter, iconv_close};
    std::string text;
    std::array<char, 16384> block{};
    char* in = bytes.data();
    for (std::size_t in_left = bytes.size(); in_left != 0;) {
        char* out = block.data();
        std::size_t out_left = block.size();
        const bool failed =
            iconv(converter, &in, &in_left, &out, &out_left) == static_cast<std::size_t>(-1) &&
            errno != E2BIG;
        text.append(block.data(), out);
        if (failed) {
            return make_error(
                "line " + std::to_string(std::ranges::count(text, '\n') + 1) + " is not " +
                encoding +
                "; specify the correct encoding with `--encoding`, or save the file as UTF-8");
        }
    }
    return text;
}

/// The encoding according to a byte-order mark or the zero bytes of UTF-16. Otherwise empty.
std::string marked_encoding(std::string_view bytes) {
    for (const auto& mark : {std::pair{"\xFF\xFE\0\0"sv, "UTF-32LE"},
                             {"\0\0\xFE\xFF"sv, "UTF-32BE"},
                             {"\xFF\xFE"sv, "UTF-16LE"},
                             {"\xFE\xFF"sv, "UTF-16BE"},
                             {"\xEF\xBB\xBF"sv, "UTF-8"}}) {
        if (bytes.starts_with(mark.first)) {
            return mark.second;
        }
    }
    bytes = bytes.substr(0, sniffed_bytes);
    std::array<std::size_t, 2> zeros{};
    for (std::size_t i = 0; i < bytes.size(); ++i) {
        zeros.at(i % 2) += bytes[i] == '\0' ? 1 : 0;
    }
    if (std::max(zeros[0], zeros[1]) <= bytes.size() / 8) {
        return "";
    }
    return zeros[1] > zeros[0] ? "UTF-16LE" : "UTF-16BE";
}

/// In western text, a non-ASCII byte usually occurs alone, as in "°C".
bool looks_western(std::string_view bytes) {
    std::size_t high = 0;
    std::size_t pairs = 0;
    bool previous = false;
    for (const char c : bytes) {
        const bool is_high = (c & 0x80) != 0;
        high += is_high ? 1 : 0;
        pairs += is_high && previous ? 1 : 0;
        previous = is_high;
    }
    return pairs * 5 < high * 2;
}

/// UTF-8 with a damaged byte must not be read as something else.
bool is_mostly_utf8(std::string_view bytes) {
    std::size_t good = 0;
    std::size_t bad = 0;
    while (!bytes.empty()) {
        const std::size_t length = utf8_length(bytes);
        good += length > 1 ? 1 : 0;
        bad += length == 0 ? 1 : 0;
        bytes.remove_prefix(std::max<std::size_t>(length, 1));
    }
    return good > 2 * bad;
}

/// uchardet needs more text than a map has to detect Windows-1252 or GBK, so it is tried last.
std::string legacy_encoding(std::string& bytes) {
    const auto chinese = converted(bytes, "GB18030");
    if (chinese && has_text(*chinese, "地址")) {
        return "GB18030";
    }
    if (looks_western(bytes)) {
        return "WINDOWS-1252";
    }
    const std::unique_ptr<uchardet, decltype(&uchardet_delete)> detector{uchardet_new(),
                                                                         uchardet_delete};
    uchardet_handle_data(detector.get(), bytes.data(), std::min(bytes.size(), sniffed_bytes));
    uchardet_data_end(detector.get());
    std::string guess = uchardet_get_charset(detector.get());
    if (in_word_list(guess, "BIG5 SHIFT_JIS EUC-JP EUC-KR UHC WINDOWS-1251 KOI8-R WINDOWS-1253")) {
        return guess;
    }
    return chinese ? "GB18030" : "WINDOWS-1252";
}

} // namespace

ErrorOr<std::string> decode_map(std::string bytes, const std::string& encoding,
                                std::vector<Diagnostic>& notes) {
    if (bytes.starts_with("PK\x03\x04") || bytes.starts_with("\xD0\xCF\x11\xE0")) {
        return make_error(
            "this is a workbook (.xlsx, .xls or .ods); open it, save the sheet with the "
            "registers as CSV, and import that");
    }
    if (bytes.starts_with("%PDF")) {
        return make_error("this is a PDF; copy its table into a spreadsheet, and save that as CSV");
    }
    const std::string known = encoding.empty() ? marked_encoding(bytes) : encoding;
    auto text = converted(bytes, known.empty() ? "UTF-8" : known);
    if (!text && known.empty() && !is_mostly_utf8(bytes)) {
        const std::string guess = legacy_encoding(bytes);
        text = converted(bytes, guess);
        notes.push_back(
            {0, "read as " + guess + "; if names or units look wrong, use `--encoding`"});
    }
    if (!text) {
        return text;
    }
    text->erase(text->find_last_not_of("\0\x1A"sv) + 1);
    text->erase(0, text->starts_with("\xEF\xBB\xBF") ? 3 : 0);
    for (std::string_view rest = *text; !rest.empty();) {
        const std::size_t length = rest.front() == '\0' ? 0 : utf8_length(rest);
        if (length == 0) {
            return make_error("this is not a text file; save the map as CSV");
        }
        rest.remove_prefix(length);
    }
    return text;
}

} // namespace fieldferry::import
