#include <fieldferry/modbus/mapped_device.hpp>

#include <algorithm>
#include <map>
#include <numeric>

namespace fieldferry::modbus {
namespace {

Block block_to_read(const Field& field) {
    return field.read_within.value_or(field.registers);
}

int end_of(Block block) {
    return block.start + block.count;
}

Block joined(Block a, Block b) {
    const std::uint16_t start = std::min(a.start, b.start);
    return {a.table, start, static_cast<std::uint16_t>(std::max(end_of(a), end_of(b)) - start)};
}

std::vector<std::size_t> number_runs(const std::vector<Field>& fields) {
    const auto place = [&](std::size_t i) {
        return std::pair{block_to_read(fields[i]).table, block_to_read(fields[i]).start};
    };
    std::vector<std::size_t> order(fields.size());
    std::iota(order.begin(), order.end(), std::size_t{0});
    std::sort(order.begin(), order.end(), [&](auto a, auto b) { return place(a) < place(b); });

    std::vector<std::size_t> runs(fields.size());
    std::vector<Block> stretches;
    for (const std::size_t i : order) {
        const Block block = block_to_read(fields[i]);
        if (stretches.empty() || block.table != stretches.back().table ||
            block.start > end_of(stretches.back()) ||
            joined(stretches.back(), block).count > max_read_registers) {
            stretches.push_back(block);
        }
        stretches.back() = joined(stretches.back(), block);
        runs[i] = stretches.size();
    }
    return runs;
}

} // namespace

Batch describe_read(Framing framing, Block block) {
    std::string description =
        std::string{to_string(block.table)} + ' ' + std::to_string(block.start);
    if (block.count > 1) {
        description += '-' + std::to_string(end_of(block) - 1);
    }
    const std::size_t count = block.count;
    const std::size_t data = holds_bits(block.table) ? (count + 7) / 8 : 2 * count;
    return {.description = std::move(description),
            .request_bytes = wrap(framing, {0, Bytes(5)}).size(),
            .reply_bytes = wrap(framing, {0, Bytes(2 + data)}).size()};
}

Reading decode_unsigned(WordView words) {
    return std::int64_t{words.front()};
}

Reading decode_signed(WordView words) {
    return std::int64_t{static_cast<std::int16_t>(words.front())};
}

Words encode_integer(const Value& value) {
    return {static_cast<std::uint16_t>(std::get<std::int64_t>(value))};
}

MappedDevice::MappedDevice(Framing framing, std::vector<Field> fields)
    : framing_(framing), fields_(std::move(fields)), runs_(number_runs(fields_)) {}

std::vector<PointInfo> MappedDevice::points() const {
    std::vector<PointInfo> points;
    points.reserve(fields_.size());
    for (const Field& field : fields_) {
        points.push_back(field.info);
    }
    return points;
}

Block MappedDevice::covering(std::span<const PointIndex> points) const {
    Block block = block_to_read(fields_.at(points.front()));
    for (const PointIndex point : points) {
        block = joined(block, block_to_read(fields_.at(point)));
    }
    return block;
}

std::vector<Batch> MappedDevice::plan(std::span<const PointIndex> points) const {
    std::map<std::size_t, std::vector<PointIndex>> by_run;
    for (const PointIndex point : points) {
        by_run[runs_.at(point)].push_back(point);
    }
    std::vector<Batch> batches;
    for (auto& run : by_run) {
        batches.push_back(describe_read(framing_, covering(run.second)));
        batches.back().points = std::move(run.second);
    }
    return batches;
}

Result<void> MappedDevice::read(Channel& channel, std::span<const PointIndex> points,
                                std::span<Reading> readings) {
    const Block block = covering(points);
    const auto words =
        Master{channel, framing_}.read_registers(block.table, block.start, block.count);
    if (!words) {
        return fail(words.error());
    }
    for (std::size_t i = 0; i < points.size(); ++i) {
        const Field& field = fields_[points[i]];
        const auto offset = static_cast<std::size_t>(field.registers.start - block.start);
        readings[i] = field.decode(WordView{*words}.subspan(offset, field.registers.count));
    }
    return {};
}

Result<void> MappedDevice::write(Channel& channel, PointIndex point, const Value& value) {
    const Field& field = fields_.at(point);
    Master master{channel, framing_};
    if (field.coil) {
        return master.write_coil(*field.coil, std::get<bool>(value));
    }
    const Words words = field.encode(value);
    return words.size() == 1 ? master.write_register(field.registers.start, words.front())
                             : master.write_registers(field.registers.start, words);
}

} // namespace fieldferry::modbus
