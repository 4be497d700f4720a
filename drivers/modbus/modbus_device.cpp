#include "drivers/modbus/modbus_device.hpp"

#include "drivers/modbus/reader.hpp"

namespace fieldferry::modbus {
namespace {

constexpr std::int64_t default_max_gap = 10;

WriteFunction write_function_of(const Options& options) {
    const auto name = options.text("write_function");
    if (!name) {
        return WriteFunction::by_size;
    }
    return *name == "single" ? WriteFunction::single : WriteFunction::multiple;
}

std::size_t framed_size(Framing framing, std::size_t pdu_size) {
    return wrap(framing, {.pdu = Bytes(pdu_size)}).size();
}

/// Stored with pending restores, so the format must not change: "holding 4-5 u32 ABCD bits 0+0".
std::string location_of(const Point& point) {
    const Encoding& encoding = point.encoding;
    std::string text = to_string(point.range());
    text.append(" ").append(to_string(encoding.type)).append(" ").append(to_string(encoding.order));
    text +=
        " bits " + std::to_string(encoding.first_bit) + '+' + std::to_string(encoding.bit_count);
    return point.scale_register ? text + " scale " + std::to_string(*point.scale_register) : text;
}

PointInfo describe(const Point& point, const std::string& name) {
    const Encoding encoding = point.encoding;
    PointInfo info{.name = name,
                   .type = point.scale_register ? ValueType::float64 : value_type(encoding),
                   .parameter = point.parameter,
                   .writable = point.writable,
                   .location = point.writable ? location_of(point) : ""};
    if (!point.writable || point.scale_register) {
        return info;
    }
    if (info.type == ValueType::text || encoding.type == Type::f16) {
        info.normalize = [encoding](const Value& value) {
            std::vector<std::uint16_t> words(encoding.registers);
            return encode(encoding, value, words).map([&] {
                return decode(encoding, words).value_or(value);
            });
        };
    }
    // The limits of a float or of 64 bits are not published, but the agent still enforces them.
    const auto range = limits(encoding);
    if (info.type != ValueType::text && info.type != ValueType::boolean && range.second < 0x1p53) {
        info.min = range.first;
        info.max = range.second;
    }
    return info;
}

} // namespace

std::vector<OptionSpec> device_options() {
    using enum OptionKind;
    return {
        {.name = "max_registers",
         .kind = integer,
         .help = "the maximum number of registers in one read request",
         .fallback = std::to_string(max_read_registers),
         .min = 1,
         .max = max_read_registers},
        {.name = "max_gap",
         .kind = integer,
         .help = "the maximum gap of unused registers within one read request",
         .fallback = std::to_string(default_max_gap),
         .min = 0,
         .max = max_read_bits},
        {.name = "write_function",
         .kind = choice,
         .help = "for a device that supports only functions 05 and 06, or only 15 and 16",
         .choices = {"single", "multiple"}},
    };
}

ModbusDevice::ModbusDevice(const DeviceSetup& setup, std::vector<Point> points)
    : points_(std::move(points)), framing_(setup.framing),
      write_function_(write_function_of(setup.options)),
      planner_(
          static_cast<std::uint32_t>(
              setup.options.integer("max_registers").value_or(max_read_registers)),
          static_cast<std::uint32_t>(setup.options.integer("max_gap").value_or(default_max_gap))) {
    for (const PointSetup& point : setup.points) {
        names_.append(point.name) += '\n';
    }
}

std::vector<PointInfo> ModbusDevice::points() const {
    std::vector<PointInfo> infos;
    infos.reserve(points_.size());
    std::size_t begin = 0;
    for (const Point& point : points_) {
        const std::size_t end = names_.find('\n', begin);
        infos.push_back(describe(point, names_.substr(begin, end - begin)));
        begin = end + 1;
    }
    return infos;
}

Result<Identity> ModbusDevice::greet(Channel& /*channel*/) {
    if (!wants_greeting()) {
        planner_.forget(); // it was offline, and may have another model or firmware
    }
    planned_revision_ = planner_.revision();
    return Identity{};
}

bool ModbusDevice::wants_greeting() const {
    return planned_revision_ != planner_.revision();
}

std::vector<Batch> ModbusDevice::plan(std::span<const PointIndex> points) const {
    std::vector<Batch> batches;
    const std::vector<PointRead> reads = planner_.reads(points_, points);
    for (std::span rest{reads}; !rest.empty();) {
        const auto request = planner_.first_request(rest);
        rest = rest.subspan(request.size());

        const Range range = covering_range(request);
        const std::size_t data =
            holds_bits(range.table) ? (range.size() + 7) / 8 : 2 * range.size();
        Batch batch{.description = to_string(range),
                    .request_bytes = framed_size(framing_, 5),
                    .reply_bytes = framed_size(framing_, 2 + data)};
        std::set<Range> distant;
        for (const PointRead& point_read : request) {
            batch.points.push_back(points[point_read.slot]);
            const Range scale = points_[points[point_read.slot]].scale_range();
            if (!range.contains(scale) && distant.insert(scale).second) {
                batch.description += ", scale " + std::to_string(scale.begin) + " before and after";
                batch.request_bytes += 2 * framed_size(framing_, 5);
                batch.reply_bytes += 2 * framed_size(framing_, 4);
            }
        }
        batches.push_back(std::move(batch));
    }
    return batches;
}

Result<void> ModbusDevice::read(Channel& channel, std::span<const PointIndex> points,
                                std::span<Reading> readings) {
    Master master{channel, framing_};
    return Reader{master, planner_, points_, points, readings}.read();
}

Result<void> ModbusDevice::write(Channel& channel, PointIndex point, const Value& value) {
    if (!points_.at(point).writable) {
        return fail(Fault::bad_value, points()[point].name + " is read-only");
    }
    Master master{channel, framing_};
    return write_point(master, points_[point], value, write_function_);
}

} // namespace fieldferry::modbus
