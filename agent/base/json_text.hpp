#pragma once

#include <optional>
#include <string>
#include <string_view>

#include <fieldferry/time.hpp>
#include <fieldferry/value.hpp>

// Writing JSON straight into text: several times faster than building a tree, and light to compile.
namespace fieldferry {

/// Malformed UTF-8 becomes U+FFFD.
void append_json_string(std::string& out, std::string_view text);

/// The shortest exact text. NaN and infinity become null.
void append_json_value(std::string& out, const Value& value);

constexpr std::size_t longest_json_scalar = 32;
/// The same for any value but text, into `longest_json_scalar` bytes. Returns the end.
char* write_json_scalar(char* out, const Value& value);

/// An object, field by field.
class JsonObject {
public:
    JsonObject& add(std::string_view key, const Value& value);
    JsonObject& add(std::string_view key, Timestamp time);
    /// `json` is JSON already.
    JsonObject& add_raw(std::string_view key, std::string_view json);

    [[nodiscard]] bool empty() const { return fields_.empty(); }
    [[nodiscard]] std::string str() const { return '{' + fields_ + '}'; }

private:
    void begin_field(std::string_view key);

    std::string fields_;
};

/// A JSON list of what `encode` makes of each item.
template <typename Items, typename Encode>
std::string json_list(const Items& items, Encode encode) {
    std::string list = "[";
    for (const auto& item : items) {
        list += list.size() > 1 ? "," : "";
        list += encode(item);
    }
    return list + ']';
}

} // namespace fieldferry
