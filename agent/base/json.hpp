#pragma once

#include <optional>
#include <string>
#include <string_view>

#include <nlohmann/json_fwd.hpp>

#include <fieldferry/value.hpp>

// JSON trees. Only source files include <nlohmann/json.hpp>, which is slow to compile.
namespace fieldferry {

/// Keeps the order of keys, so a look-up is linear: write large objects with json_text.hpp.
using Json = nlohmann::ordered_json;

struct JsonLimits {
    std::size_t bytes = std::size_t{64} << 10U;
    int levels = 16;
};

/// For all JSON from outside. Returns a message for the user if it is malformed, too large or too
/// deep, or repeats a key.
tl::expected<Json, std::string> parse_json(std::string_view text, JsonLimits limits = {});

/// Never throws: malformed UTF-8 becomes U+FFFD.
std::string dump_json(const Json& json, int indent = -1);

Json to_json(const Value& value);
/// Empty for null, lists and objects. Whole numbers are int64 where they fit.
std::optional<Value> to_value(const Json& json);

} // namespace fieldferry
