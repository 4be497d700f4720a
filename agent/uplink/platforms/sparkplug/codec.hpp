#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <fieldferry/time.hpp>
#include <fieldferry/value.hpp>

// Sparkplug B's protobuf. A payload is its fields one after another, so it is built by appending.
namespace fieldferry::uplink::sparkplug {

enum class Quality : std::uint16_t { bad = 0, good = 192, stale = 500 };

/// Fields that are not set are not encoded.
struct Metric {
    std::string_view name;
    std::optional<std::uint64_t> alias;
    std::optional<Timestamp> ts;
    std::optional<ValueType> type;
    bool historical = false;
    const Value* value = nullptr; ///< null for `is_null`
    Quality quality = Quality::good;
    std::string_view unit;
};

void append_metric(std::string& payload, const Metric& metric);

/// Puts the time of sending before the metrics, and `seq` after them.
void add_header_and_seq(std::string& payload, Timestamp now, std::optional<std::uint8_t> seq);
/// The maximum that `add_header_and_seq` adds.
constexpr std::size_t header_and_seq_bytes = 14;

/// A metric of an NCMD or a DCMD.
struct Write {
    std::string name;
    std::optional<std::uint64_t> alias;
    std::uint32_t datatype = 0; ///< 0 when it was left out
    /// An integer is uint64, as on the wire. Nothing if the value is null or of an unsupported
    /// type.
    std::optional<Value> raw;
    bool narrow = false; ///< it came as `int_value`
};

/// The written value. If the sender gave no type, `target` (the type in the DBIRTH) decides the
/// sign.
std::optional<Value> value_of(const Write& write, ValueType target);

struct Command {
    std::optional<Timestamp> ts;
    std::vector<Write> writes;
};

/// Nothing if it is malformed, or over 64 KB.
std::optional<Command> decode_command(std::string_view payload);

} // namespace fieldferry::uplink::sparkplug
