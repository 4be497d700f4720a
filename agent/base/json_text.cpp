#include "agent/base/json_text.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <utility>

#include <fmt/core.h>

#include "agent/base/text.hpp"

namespace fieldferry {
namespace {

char* write_word(char* out, std::string_view word) {
    return std::copy(word.begin(), word.end(), out);
}

template <typename Number> char* write_number(char* out, Number number) {
    if constexpr (std::is_floating_point_v<Number>) {
        if (!std::isfinite(number)) {
            return write_word(out, "null");
        }
    } else if (std::in_range<std::uint32_t>(number)) { // faster, especially on 32-bit cores
        return std::to_chars(out, out + longest_json_scalar, static_cast<std::uint32_t>(number))
            .ptr;
    }
    return std::to_chars(out, out + longest_json_scalar, number).ptr;
}

bool needs_no_escape(char c) {
    const auto byte = static_cast<std::uint8_t>(c);
    return byte >= 0x20 && byte < 0x80 && c != '"' && c != '\\';
}

} // namespace

void append_json_string(std::string& out, std::string_view text) {
    out += '"';
    while (!text.empty()) {
        std::size_t length = 0;
        while (length < text.size() && needs_no_escape(text[length])) {
            ++length;
        }
        const auto lead = static_cast<std::uint8_t>(text.front());
        if (length == 0 && lead >= 0x80) {
            length = utf8_length(text);
        }
        if (length > 0) {
            out += text.substr(0, length);
        } else if (lead >= 0x80) {
            out += "\xEF\xBF\xBD";
        } else if (lead >= 0x20) {
            out += '\\';
            out += text.front();
        } else {
            out += fmt::format("\\u{:04x}", lead);
        }
        text.remove_prefix(length > 0 ? length : 1);
    }
    out += '"';
}

[[gnu::flatten]] char* write_json_scalar(char* out, const Value& value) {
    switch (type_of(value)) {
    case ValueType::boolean: return write_word(out, std::get<bool>(value) ? "true" : "false");
    case ValueType::int64: return write_number(out, std::get<std::int64_t>(value));
    case ValueType::uint64: return write_number(out, std::get<std::uint64_t>(value));
    case ValueType::float32: return write_number(out, std::get<float>(value));
    default: return write_number(out, std::get<double>(value));
    }
}

void append_json_value(std::string& out, const Value& value) {
    if (const auto* text = std::get_if<std::string>(&value)) {
        append_json_string(out, *text);
        return;
    }
    std::array<char, longest_json_scalar> scalar{};
    out.append(scalar.data(), write_json_scalar(scalar.data(), value));
}

void JsonObject::begin_field(std::string_view key) {
    if (!fields_.empty()) {
        fields_ += ',';
    }
    append_json_string(fields_, key);
    fields_ += ':';
}

JsonObject& JsonObject::add(std::string_view key, const Value& value) {
    begin_field(key);
    append_json_value(fields_, value);
    return *this;
}

JsonObject& JsonObject::add(std::string_view key, Timestamp time) {
    return add(key, Value{std::int64_t{time.time_since_epoch().count()}});
}

JsonObject& JsonObject::add_raw(std::string_view key, std::string_view json) {
    begin_field(key);
    fields_ += json;
    return *this;
}

} // namespace fieldferry
