#include "agent/uplink/platforms/sparkplug/codec.hpp"

#include <algorithm>
#include <array>

#include <protozero/pbf_reader.hpp>
#include <protozero/pbf_writer.hpp>

namespace fieldferry::uplink::sparkplug {
namespace {

using protozero::pbf_reader;
using protozero::pbf_writer;
using protozero::tag_and_type;
using WireType = protozero::pbf_wire_type;

namespace payload_field {
enum : protozero::pbf_tag_type { timestamp = 1, metrics, seq };
}
namespace metric_field {
enum : protozero::pbf_tag_type {
    name = 1,
    alias,
    timestamp,
    datatype,
    is_historical,
    is_null = 7,
    properties = 9,
    int_value,
    long_value,
    float_value,
    double_value,
    boolean_value,
    string_value,
};
}
namespace property_field {
enum : protozero::pbf_tag_type { keys = 1, values, type = 1, int_value = 3, string_value = 8 };
}
namespace data_type {
enum : std::uint32_t {
    int8 = 1,
    int16,
    int32,
    int64,
    uint8,
    uint16,
    uint32,
    uint64,
    float32,
    float64,
    boolean,
    string,
};
}

constexpr std::size_t max_command_size = std::size_t{64} << 10U;

std::uint32_t data_type_of(ValueType type) {
    constexpr std::array types{data_type::boolean, data_type::int64,   data_type::uint64,
                               data_type::float32, data_type::float64, data_type::string};
    return types.at(static_cast<std::size_t>(type));
}

std::uint64_t milliseconds_of(Timestamp time) {
    return static_cast<std::uint64_t>(std::max<Duration::rep>(time.time_since_epoch().count(), 0));
}

struct ValueWriter {
    pbf_writer* metric;

    void operator()(bool value) const { metric->add_bool(metric_field::boolean_value, value); }
    /// Two's complement, not zigzag.
    void operator()(std::int64_t value) const {
        metric->add_int64(metric_field::long_value, value);
    }
    void operator()(std::uint64_t value) const {
        metric->add_uint64(metric_field::long_value, value);
    }
    void operator()(float value) const { metric->add_float(metric_field::float_value, value); }
    void operator()(double value) const { metric->add_double(metric_field::double_value, value); }
    void operator()(const std::string& value) const {
        metric->add_string(metric_field::string_value, value);
    }
};

void write_properties(pbf_writer& out, const Metric& metric) {
    pbf_writer set(out, metric_field::properties); // left out if it stays empty
    if (metric.quality != Quality::good) {
        set.add_string(property_field::keys, "Quality");
        pbf_writer value(set, property_field::values);
        value.add_uint32(property_field::type, data_type::int32);
        value.add_uint32(property_field::int_value, static_cast<std::uint32_t>(metric.quality));
    }
    if (!metric.unit.empty()) {
        set.add_string(property_field::keys, "engUnit");
        pbf_writer value(set, property_field::values);
        value.add_uint32(property_field::type, data_type::string);
        value.add_string(property_field::string_value, metric.unit.data(), metric.unit.size());
    }
}

Write read_write(pbf_reader metric) {
    Write write;
    bool null = false;
    while (metric.next()) {
        switch (metric.tag_and_type()) {
        case tag_and_type(metric_field::name, WireType::length_delimited):
            write.name = metric.get_string();
            break;
        case tag_and_type(metric_field::alias, WireType::varint):
            write.alias = metric.get_uint64();
            break;
        case tag_and_type(metric_field::datatype, WireType::varint):
            write.datatype = metric.get_uint32();
            break;
        case tag_and_type(metric_field::is_null, WireType::varint):
            null = metric.get_uint64() != 0;
            break;
        case tag_and_type(metric_field::int_value, WireType::varint):
        case tag_and_type(metric_field::long_value, WireType::varint):
            write.narrow = metric.tag() == metric_field::int_value;
            write.raw = metric.get_uint64();
            break;
        case tag_and_type(metric_field::float_value, WireType::fixed32):
            write.raw = metric.get_float();
            break;
        case tag_and_type(metric_field::double_value, WireType::fixed64):
            write.raw = metric.get_double();
            break;
        case tag_and_type(metric_field::boolean_value, WireType::varint):
            write.raw = metric.get_uint64() != 0; // `get_bool` reads past the end of a short input
            break;
        case tag_and_type(metric_field::string_value, WireType::length_delimited):
            write.raw = metric.get_string();
            break;
        default: metric.skip();
        }
    }
    if (null) {
        write.raw.reset();
    }
    return write;
}

std::int64_t with_sign(std::uint64_t bits, unsigned width) {
    return static_cast<std::int64_t>(bits << (64 - width)) >> (64 - width);
}

} // namespace

void append_metric(std::string& payload, const Metric& metric) {
    pbf_writer outer(payload);
    pbf_writer out(outer, payload_field::metrics);
    if (!metric.name.empty()) {
        out.add_string(metric_field::name, metric.name.data(), metric.name.size());
    }
    if (metric.alias) {
        out.add_uint64(metric_field::alias, *metric.alias);
    }
    if (metric.ts) {
        out.add_uint64(metric_field::timestamp, milliseconds_of(*metric.ts));
    }
    if (metric.type) {
        out.add_uint32(metric_field::datatype, data_type_of(*metric.type));
    }
    if (metric.historical) {
        out.add_bool(metric_field::is_historical, true);
    }
    if (metric.value == nullptr) {
        out.add_bool(metric_field::is_null, true);
    }
    write_properties(out, metric);
    if (metric.value != nullptr) {
        std::visit(ValueWriter{&out}, *metric.value);
    }
}

void add_header_and_seq(std::string& payload, Timestamp now, std::optional<std::uint8_t> seq) {
    std::string head;
    pbf_writer{head}.add_uint64(payload_field::timestamp, milliseconds_of(now));
    payload.insert(0, head);
    if (seq) {
        pbf_writer{payload}.add_uint64(payload_field::seq, *seq);
    }
}

std::optional<Value> value_of(const Write& write, ValueType target) {
    const auto* bits = write.raw ? std::get_if<std::uint64_t>(&*write.raw) : nullptr;
    if (bits == nullptr) {
        return write.raw;
    }
    // Libraries differ on whether a negative Int8 or Int16 is widened.
    switch (write.datatype != 0 ? write.datatype : data_type_of(target)) {
    case data_type::int8: return with_sign(*bits, 8);
    case data_type::int16: return with_sign(*bits, 16);
    case data_type::int32: return with_sign(*bits, 32);
    case data_type::uint8:
    case data_type::uint16:
    case data_type::uint32:
    case data_type::uint64: return *bits;
    default: return with_sign(*bits, write.narrow ? 32 : 64);
    }
}

std::optional<Command> decode_command(std::string_view payload) {
    if (payload.size() > max_command_size) {
        return std::nullopt;
    }
    Command command;
    try {
        for (pbf_reader reader(payload.data(), payload.size()); reader.next();) {
            if (reader.tag_and_type() == tag_and_type(payload_field::timestamp, WireType::varint)) {
                // Bounded, so that adding to it cannot overflow.
                const std::uint64_t time = std::min(reader.get_uint64(), std::uint64_t{1} << 52U);
                command.ts = Timestamp{Duration{static_cast<Duration::rep>(time)}};
            } else if (reader.tag_and_type() ==
                       tag_and_type(payload_field::metrics, WireType::length_delimited)) {
                command.writes.push_back(read_write(reader.get_message()));
            } else {
                reader.skip();
            }
        }
    } catch (const protozero::exception&) {
        return std::nullopt;
    }
    return command;
}

} // namespace fieldferry::uplink::sparkplug
