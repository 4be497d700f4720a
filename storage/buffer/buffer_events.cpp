#include "storage/buffer/buffer_events.hpp"

#include <nlohmann/json.hpp>

#include "agent/base/json.hpp"
#include "agent/base/json_text.hpp"
#include "agent/base/text.hpp"
#include "storage/buffer/salvage.hpp"

namespace fieldferry::storage::detail {
namespace {

/// A stored event can have a broker's malformed UTF-8 in its reason, which the parser would reject.
std::string with_valid_utf8(std::string_view text) {
    std::string valid;
    while (!text.empty()) {
        const std::size_t length = utf8_length(text);
        valid += length > 0 ? text.substr(0, length) : "\uFFFD";
        text.remove_prefix(length > 0 ? length : 1);
    }
    return valid;
}

} // namespace

std::string dropped_details(const ReportedLoss& loss, const std::string& event_stream) {
    JsonObject details;
    const auto add_unless_empty = [&](std::string_view key, const std::string& text) {
        if (!text.empty()) {
            details.add(key, text);
        }
    };
    add_unless_empty("uplink", loss.key.uplink);
    add_unless_empty("device", loss.key.device);
    add_unless_empty("of_stream", loss.key.stream != event_stream ? loss.key.stream : "");
    add_unless_empty("reason", loss.key.reason);
    return details.add("from", loss.seqs.first).add("to", loss.seqs.last).str();
}

std::optional<ReportedLoss> parse_dropped(const Event& event) {
    if (event.type != "dropped") {
        return std::nullopt;
    }
    const auto details = parse_json(with_valid_utf8(event.details), {.bytes = SIZE_MAX});
    if (!details) {
        return std::nullopt;
    }
    try {
        const ReportedLoss loss{
            {details->value("uplink", ""), details->value("of_stream", event.stream),
             details->value("device", ""), details->value("reason", "")},
            {details->at("from").get<std::uint64_t>(), details->at("to").get<std::uint64_t>()}};
        const bool valid = loss.seqs.first <= loss.seqs.last && loss.seqs.last <= max_number;
        return valid ? std::optional{loss} : std::nullopt;
    } catch (const Json::exception&) {
        return std::nullopt; // a field is missing or has the wrong type
    }
}

std::string buffer_reset_details(const SalvageResult& salvaged, const std::string& cause) {
    JsonObject details;
    details.add("reason", cause);
    if (!salvaged.previous_stream.empty()) {
        details.add("previous_stream", salvaged.previous_stream)
            .add("lost", salvaged.lost.samples.count());
    }
    return details.add("saved", salvaged.summary.head.logs.samples.kept.count()).str();
}

} // namespace fieldferry::storage::detail
