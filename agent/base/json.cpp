#include "agent/base/json.hpp"

#include <limits>
#include <set>
#include <stdexcept>
#include <vector>

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "agent/base/units.hpp"

namespace fieldferry {

tl::expected<Json, std::string> parse_json(std::string_view text, JsonLimits limits) {
    if (text.size() > limits.bytes) {
        return tl::unexpected(fmt::format("it has {} bytes, and the limit is {}", text.size(),
                                          format_size(limits.bytes)));
    }
    std::vector<std::set<std::string>> keys;
    const auto watch = [&](int depth, Json::parse_event_t event, Json& parsed) {
        using Event = Json::parse_event_t;
        if ((event == Event::object_start || event == Event::array_start) &&
            depth >= limits.levels) {
            throw std::length_error(
                fmt::format("it is nested more than {} levels deep", limits.levels));
        }
        if (event == Event::object_start) {
            keys.emplace_back();
        } else if (event == Event::object_end) {
            keys.pop_back();
        } else if (event == Event::key && !keys.back().insert(parsed.get<std::string>()).second) {
            throw std::invalid_argument("the key " + dump_json(parsed) + " is given twice");
        }
        return true;
    };
    try {
        return Json::parse(text, watch);
    } catch (const Json::parse_error& error) {
        // The library's message is not used: it quotes the text, which may contain a secret.
        return tl::unexpected(fmt::format("it is not valid JSON (see byte {})", error.byte));
    } catch (const Json::exception&) {
        return tl::unexpected(std::string{"it has a number that is too large"});
    } catch (const std::logic_error& error) {
        return tl::unexpected(std::string{error.what()});
    }
}

std::string dump_json(const Json& json, int indent) {
    return json.dump(indent, ' ', false, Json::error_handler_t::replace);
}

Json to_json(const Value& value) {
    if (type_of(value) == ValueType::float32) {
        return *to_number(value);
    }
    return std::visit([](const auto& held) { return Json(held); }, value);
}

std::optional<Value> to_value(const Json& json) {
    if (json.is_boolean()) {
        return json.get<bool>();
    }
    if (json.is_number_unsigned() &&
        json.get<std::uint64_t>() > std::uint64_t{std::numeric_limits<std::int64_t>::max()}) {
        return json.get<std::uint64_t>();
    }
    if (json.is_number_integer()) {
        return json.get<std::int64_t>();
    }
    if (json.is_number_float()) {
        return json.get<double>();
    }
    if (json.is_string()) {
        return json.get<std::string>();
    }
    return std::nullopt;
}

} // namespace fieldferry
