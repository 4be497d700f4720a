#pragma once

#include <functional>
#include <map>

#include <fieldferry/driver.hpp>
#include <fieldferry/modbus/unit_simulator.hpp>

#include "drivers/kl-w6000/codec.hpp"

namespace fieldferry::kl_w6000 {

/// What is wired to the unit. The first channel is 0, or the lowest bit.
struct Signals {
    std::function<unsigned(Duration uptime)> inputs;
    std::function<std::uint16_t(unsigned channel, Duration uptime)> raw_count;
};

/// It scales its analog channels by its parameters, and channels that it does not have read 0. It
/// stores a new `ip` or `port`, but stays on its socket.
class SimulatedUnit final : public modbus::UnitSimulator {
public:
    /// Without `signals` the inputs vary by themselves.
    SimulatedUnit(const DeviceSetup& setup, ChannelCounts counts, Signals signals = {});

private:
    modbus::Served<std::uint16_t> read(modbus::Table table, std::uint16_t address,
                                       Duration uptime) override;
    modbus::Served<void> write(modbus::Table table, std::uint16_t start,
                               modbus::WordView values) override;

    [[nodiscard]] unsigned live_register(unsigned address, Duration uptime) const;
    [[nodiscard]] int scaled(unsigned channel, int raw) const;
    modbus::Served<void> switch_relays(unsigned start, modbus::WordView values);
    void restore_factory_settings();

    ChannelCounts counts_;
    Signals signals_;
    std::uint16_t factory_address_;
    unsigned relays_ = 0;
    std::map<unsigned, std::uint16_t> holding_;
};

} // namespace fieldferry::kl_w6000
