#include "agent/polling/computed/stored_point.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "agent/base/json.hpp"
#include "agent/base/json_text.hpp"

namespace fieldferry::polling {
namespace {

using compute::total_names;

class StoredFields {
public:
    explicit StoredFields(const std::optional<std::string>& text)
        : json_(parse_json(text.value_or(""), {.bytes = std::size_t{1} << 20U}).value_or(Json{})) {}

    [[nodiscard]] std::optional<Value> value(const char* key) const {
        const auto found = json_.find(key);
        return found != json_.end() ? to_value(*found) : std::nullopt;
    }
    [[nodiscard]] std::optional<double> number(const char* key) const {
        const auto found = value(key);
        return found ? to_number(*found) : std::nullopt;
    }
    [[nodiscard]] std::optional<Timestamp> time(const char* key) const {
        const auto ms = number(key);
        return ms && std::abs(*ms) < 1e15
                   ? std::optional{Timestamp{Duration{static_cast<std::int64_t>(*ms)}}}
                   : std::nullopt;
    }

private:
    Json json_;
};

} // namespace

std::string stored_point_key(const std::string& device, const std::string& point) {
    return fmt::format("point/{}.{}", device, point);
}

std::string encode_setting(const Value& value) {
    return JsonObject{}.add("value", value).str();
}

std::optional<Value> decode_setting(const std::optional<std::string>& text) {
    return StoredFields{text}.value("value");
}

std::string encode_total(const StoredTotal& total) {
    const compute::TotalState& state = total.state;
    JsonObject object;
    object.add("kind", std::string{total_names.at(static_cast<std::size_t>(total.kind))})
        .add("basis", std::to_string(total.basis))
        .add("sum", state.sum)
        .add("at", state.at)
        .add("preset_at", state.preset_at);
    if (state.last) {
        object.add("last", *state.last);
    }
    if (state.period) {
        object.add("period_start", state.period->start).add("period_end", state.period->end);
    }
    return object.str();
}

std::optional<StoredTotal> decode_total(const std::optional<std::string>& text) {
    const StoredFields fields{text};
    const auto* kind =
        std::ranges::find(total_names, to_string(fields.value("kind").value_or(false)));
    const auto sum = fields.number("sum");
    if (kind == total_names.end() || !sum) {
        return std::nullopt;
    }
    StoredTotal total{
        static_cast<compute::TotalKind>(kind - total_names.begin()),
        std::strtoull(to_string(fields.value("basis").value_or(false)).c_str(), nullptr, 10),
        {.sum = *sum,
         .last = fields.value("last"),
         .at = fields.time("at").value_or(Timestamp{}),
         .preset_at = fields.time("preset_at").value_or(Timestamp{})}};
    const auto start = fields.time("period_start");
    const auto end = fields.time("period_end");
    if (start && end) {
        total.state.period = {*start, *end};
    }
    return total;
}

} // namespace fieldferry::polling
