#include "agent/config/document/text_file.hpp"

#include <algorithm>
#include <array>
#include <cerrno>

#include <fcntl.h>
#include <fmt/core.h>
#include <iconv.h>

#include "agent/base/fd.hpp"
#include "agent/base/text.hpp"
#include "agent/base/units.hpp"

namespace fieldferry::config {
namespace {

constexpr std::string_view byte_order_mark = "\xEF\xBB\xBF";

tl::unexpected<ParseError> error_after(std::string_view before, std::string message) {
    const auto line = std::count(before.begin(), before.end(), '\n') + 1;
    return tl::unexpected(ParseError{static_cast<std::uint32_t>(line), std::move(message)});
}

/// Null for UTF-8. Without a byte-order mark, a text starts with ASCII, whose other byte is zero.
const char* wide_encoding(std::string_view bytes) {
    if (bytes.size() < 2) {
        return nullptr;
    }
    if (bytes.starts_with("\xFE\xFF") || bytes[0] == '\0') {
        return "UTF-16BE";
    }
    return bytes.starts_with("\xFF\xFE") || bytes[1] == '\0' ? "UTF-16LE" : nullptr;
}

tl::expected<std::string, ParseError> from_wide(std::string bytes, const char* encoding) {
    iconv_t converter = iconv_open("UTF-8", encoding);
    if (reinterpret_cast<std::intptr_t>(converter) == -1) {
        return error_after("", "this system cannot read UTF-16; save the file as UTF-8");
    }
    std::string text(bytes.size() / 2 * 3, '\0');
    char* in = bytes.data();
    char* out = text.data();
    std::size_t in_left = bytes.size();
    std::size_t out_left = text.size();
    iconv(converter, &in, &in_left, &out, &out_left);
    iconv_close(converter);
    text.resize(text.size() - out_left);
    if (in_left != 0 || text.find('\0') != std::string::npos) {
        return error_after(text.substr(0, text.find('\0')),
                           "this is neither UTF-8 nor UTF-16; save the file as UTF-8");
    }
    return text;
}

tl::expected<std::string, ParseError> normalize_text(std::string_view rest) {
    std::string text;
    text.reserve(rest.size());
    while (!rest.empty()) {
        const auto c = static_cast<unsigned char>(rest.front());
        const std::size_t length = c < 0x80 ? 1 : utf8_length(rest);
        if (length == 0) {
            return error_after(text, "this line is neither UTF-8 nor UTF-16, but perhaps "
                                     "Windows-1252 (ANSI) or GBK; save the file as UTF-8");
        }
        if (c == '\r') {
            text += rest.starts_with("\r\n") || rest.starts_with("\r\r\n") ? "" : "\n";
        } else if (c == 0x1A && rest.size() == 1) {
            break; // the DOS end-of-file mark
        } else if (c < ' ' && c != '\n' && c != '\t') {
            return error_after(text, fmt::format("remove the control character 0x{:02X}", c));
        } else if (!rest.starts_with(byte_order_mark)) {
            text += rest.substr(0, length);
        }
        rest.remove_prefix(length);
    }
    return text;
}

} // namespace

tl::expected<std::string, ParseError> decode_text(std::string bytes) {
    if (const char* encoding = wide_encoding(bytes)) {
        return from_wide(std::move(bytes), encoding).and_then(normalize_text);
    }
    return normalize_text(bytes);
}

tl::expected<std::string, ParseError> read_text_file(const std::filesystem::path& file) {
    const Fd fd{::open(file.c_str(), O_RDONLY | O_CLOEXEC | O_NOCTTY)};
    std::string bytes;
    std::array<char, 16384> block{};
    while (bytes.size() <= max_text_bytes) {
        const ssize_t count = fd ? ::read(fd.get(), block.data(), block.size()) : -1;
        if (count == 0) {
            return decode_text(std::move(bytes));
        }
        if (count > 0) {
            bytes.append(block.data(), count);
        } else if (!fd || errno != EINTR) {
            return tl::unexpected(ParseError{0, "cannot be read: " + errno_text(errno)});
        }
    }
    return tl::unexpected(ParseError{0, "is over the limit of " + format_size(max_text_bytes)});
}

char32_t take_character(std::string_view& text) {
    const std::size_t length = std::max<std::size_t>(utf8_length(text), 1);
    char32_t code = static_cast<unsigned char>(text[0]) & (length == 1 ? 0xFFU : 0x7FU >> length);
    for (const char next : text.substr(1, length - 1)) {
        code = code << 6U | (static_cast<unsigned char>(next) & 0x3FU);
    }
    text.remove_prefix(length);
    return code;
}

} // namespace fieldferry::config
