#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <variant>
#include <vector>

#include <fieldferry/value.hpp>

namespace fieldferry {

enum class OptionKind : std::uint8_t {
    boolean,  ///< bool
    integer,  ///< std::int64_t
    duration, ///< std::int64_t, in milliseconds; written "5s"
    size,     ///< std::int64_t, in bytes; written "64KB"
    text,     ///< std::string, exactly as written
    secret,   ///< std::string that is never shown
    choice,   ///< std::string, spelled as in `choices` whatever letter case the user chose
    numbers,  ///< std::vector<Value> of int64, uint64 (past int64) or double
};

using OptionValue = std::variant<bool, std::int64_t, std::string, std::vector<Value>>;

/// A configuration key. The agent checks the user's file against it, so a driver sees only
/// values of the right kind and range.
struct OptionSpec {
    std::string name;
    OptionKind kind = OptionKind::text;
    std::string help;
    bool required = false;
    std::string fallback; ///< the default as a user would write it; empty for none
    std::optional<std::int64_t> min;
    std::optional<std::int64_t> max;
    std::vector<std::string> choices;
};

/// Validated options. A device's include all defaults; a point's only what the user wrote.
class Options {
public:
    Options() = default;
    Options(std::initializer_list<std::pair<std::string, OptionValue>> entries);

    void set(std::string name, OptionValue value);

    [[nodiscard]] bool has(std::string_view name) const;
    [[nodiscard]] std::optional<bool> boolean(std::string_view name) const;
    [[nodiscard]] std::optional<std::int64_t> integer(std::string_view name) const;
    [[nodiscard]] std::optional<std::string> text(std::string_view name) const;
    /// Empty when not given.
    [[nodiscard]] std::vector<Value> numbers(std::string_view name) const;

private:
    [[nodiscard]] const OptionValue* find(std::string_view name) const;

    std::vector<std::pair<std::string, OptionValue>> entries_;
};

/// A configuration error. The agent adds the file and line of `point` and `key`.
struct Mistake {
    std::string point; ///< empty for a key of the device itself
    std::string key;   ///< empty for the entry as a whole
    std::string message;
};

} // namespace fieldferry
