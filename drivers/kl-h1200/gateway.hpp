#pragma once

#include <array>

#include "drivers/kl-h1200/codec.hpp"

namespace fieldferry::kl_h1200 {

/// One gateway, over TCP or RTU. Its points are the input channels, the relay channels and, over
/// TCP, whether each of those two units is online.
class Gateway final : public Device {
public:
    explicit Gateway(Framing framing);

    [[nodiscard]] std::vector<PointInfo> points() const override;
    Result<Identity> greet(Channel& channel) override;
    [[nodiscard]] std::vector<Batch> plan(std::span<const PointIndex> points) const override;
    Result<void> read(Channel& channel, std::span<const PointIndex> points,
                      std::span<Reading> readings) override;
    Result<void> write(Channel& channel, PointIndex point, const Value& value) override;
    [[nodiscard]] bool wants_greeting() const override { return changed_; }

private:
    /// The channels that one request reads.
    struct Bank {
        std::uint8_t unit = 0; ///< over TCP
        modbus::Block registers;
        std::uint16_t built_in = 0; ///< the count to fall back on
        std::vector<Sensor> sensors;
    };
    /// A point: a sensor of a bank or, past the last bank, one of the online coils.
    struct Source {
        std::size_t bank = 0;
        std::size_t position = 0;
    };

    [[nodiscard]] bool over_tcp() const { return framing_ == Framing::tcp; }
    [[nodiscard]] Source source_of(PointIndex point) const;
    modbus::Master master(Channel& channel, std::uint8_t unit) const;
    Result<std::vector<bool>> read_online_coils(Channel& channel) const;
    Result<modbus::Words> fetch(Channel& channel, Bank& bank) const;
    void read_text_fields(Channel& channel, Identity& identity) const;
    Result<void> read_online(Channel& channel, std::span<const PointIndex> points,
                             std::span<Reading> readings);

    Framing framing_;
    std::array<Bank, 2> banks_; ///< the inputs and the relays
    bool changed_ = false;
};

} // namespace fieldferry::kl_h1200
