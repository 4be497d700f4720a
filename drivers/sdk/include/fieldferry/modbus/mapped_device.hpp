#pragma once

#include <functional>
#include <optional>
#include <span>
#include <vector>

#include <fieldferry/device.hpp>
#include <fieldferry/modbus/codec.hpp>
#include <fieldferry/modbus/master.hpp>

namespace fieldferry::modbus {

using Words = std::vector<std::uint16_t>;

/// Neighbouring registers.
struct Block {
    Table table = Table::holding;
    std::uint16_t start = 0;
    std::uint16_t count = 1;
};

/// The request that reads `block`, without its points.
Batch describe_read(Framing framing, Block block);

/// One register as a whole number.
Reading decode_unsigned(WordView words);
Reading decode_signed(WordView words);
Words encode_integer(const Value& value);

/// A point, and its registers.
struct Field {
    PointInfo info;
    Block registers;
    std::function<Reading(WordView)> decode = decode_unsigned;
    /// One register is written with function 06, several with 16.
    std::function<Words(const Value&)> encode = encode_integer;
    std::optional<Block> read_within;  ///< if the device wants these read as a whole
    std::optional<std::uint16_t> coil; ///< if it is written there, with function 05
};

/// A device with a fixed register map. Fields share a request when the map has no gap between them,
/// so it never reads a register that is not in the map.
class MappedDevice : public Device {
public:
    MappedDevice(Framing framing, std::vector<Field> fields);

    [[nodiscard]] std::vector<PointInfo> points() const override;
    [[nodiscard]] std::vector<Batch> plan(std::span<const PointIndex> points) const override;
    Result<void> read(Channel& channel, std::span<const PointIndex> points,
                      std::span<Reading> readings) override;
    Result<void> write(Channel& channel, PointIndex point, const Value& value) override;

protected:
    [[nodiscard]] Framing framing() const { return framing_; }

private:
    [[nodiscard]] Block covering(std::span<const PointIndex> points) const;

    Framing framing_;
    std::vector<Field> fields_;
    std::vector<std::size_t> runs_; ///< for each field, the number of its contiguous block
};

} // namespace fieldferry::modbus
