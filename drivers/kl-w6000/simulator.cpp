#include "drivers/kl-w6000/simulator.hpp"

#include <algorithm>

namespace fieldferry::kl_w6000 {
namespace {

// The converter's counts at 4 and 20 mA.
constexpr std::uint16_t low_count = 800;
constexpr std::uint16_t high_count = 4000;

Signals default_signal(unsigned inputs, unsigned seed) {
    return {[=](Duration uptime) { return wander_bits(inputs, uptime, seed); },
            [=](unsigned channel, Duration uptime) {
                return static_cast<std::uint16_t>(
                    wander(1200, 3600, uptime, seed * max_channels + channel));
            }};
}

} // namespace

SimulatedUnit::SimulatedUnit(const DeviceSetup& setup, ChannelCounts counts, Signals signals)
    : UnitSimulator(setup.framing, setup.placement), counts_(counts), signals_(std::move(signals)),
      factory_address_(static_cast<std::uint16_t>(setup.placement.address)) {
    if (!signals_.inputs) {
        signals_ = default_signal(counts.inputs, factory_address_);
    }
    restore_factory_settings();
}

void SimulatedUnit::restore_factory_settings() {
    const auto store = [&](unsigned address, const modbus::Words& words) {
        for (const std::uint16_t word : words) {
            holding_[address++] = word;
        }
    };
    store(0, modbus::Words(holding::model + 1));
    store(holding::server_ip, {0xC0A8, 0x0064});
    store(holding::ip, {0xC0A8, 0x000A});
    store(holding::netmask, {0xFFFF, 0xFF00});
    store(holding::gateway, {0xC0A8, 0x0001});
    store(holding::mac, {0x0200, 0x5E10, factory_address_});
    store(holding::port, {502});
    store(holding::address, {factory_address_});
    store(holding::model, {0x3C01});
    for (unsigned channel = 0; channel < calibrated_channels; ++channel) {
        store(calibration_register(channel, Calibration::offset), {0});
        store(calibration_register(channel, Calibration::zero), {0, 1000, low_count, high_count});
    }
}

modbus::Served<std::uint16_t> SimulatedUnit::read(modbus::Table table, std::uint16_t address,
                                                  Duration uptime) {
    if (holds_bits(table)) {
        return modbus::refuse(modbus::illegal_function);
    }
    if (table == modbus::Table::input && address < live_block.count) {
        return static_cast<std::uint16_t>(live_register(address, uptime));
    }
    if (table == modbus::Table::input || !holding_.contains(address)) {
        return modbus::refuse(modbus::illegal_address);
    }
    constexpr int batch = 0x1200;
    return address == holding::serial ? static_cast<std::uint16_t>(batch | placement().address)
                                      : holding_[address];
}

unsigned SimulatedUnit::live_register(unsigned address, Duration uptime) const {
    if (address < 2) {
        return address == 0 ? signals_.inputs(uptime) : relays_;
    }
    const unsigned channel = address / 2 - 1;
    if (channel >= counts_.analog) {
        return 0;
    }
    const std::uint16_t raw = signals_.raw_count(channel, uptime);
    return address % 2 == 1 ? raw : static_cast<unsigned>(scaled(channel, raw));
}

int SimulatedUnit::scaled(unsigned channel, int raw) const {
    const auto count = [&](Calibration which) {
        return holding_.at(calibration_register(channel % calibrated_channels, which));
    };
    const auto shown = [&](Calibration which) { return static_cast<std::int16_t>(count(which)); };
    const int span = count(Calibration::raw_full) - count(Calibration::raw_zero);
    const double above_zero = std::max(0, raw - count(Calibration::raw_zero));
    const double value =
        shown(Calibration::offset) + shown(Calibration::zero) +
        (span > 0 ? above_zero * (shown(Calibration::full) - shown(Calibration::zero)) / span : 0);
    return static_cast<int>(std::clamp(value, -32768.0, 32767.0));
}

modbus::Served<void> SimulatedUnit::switch_relays(unsigned start, modbus::WordView values) {
    if (start + values.size() > max_channels) {
        return modbus::refuse(modbus::illegal_address);
    }
    for (unsigned i = 0; i < values.size(); ++i) {
        const unsigned bit = 1U << (start + i);
        relays_ = values[i] != 0 ? relays_ | bit : relays_ & ~bit;
    }
    relays_ &= (1U << counts_.outputs) - 1;
    return {};
}

modbus::Served<void> SimulatedUnit::write(modbus::Table table, std::uint16_t start,
                                          modbus::WordView values) {
    if (table == modbus::Table::coil) {
        return switch_relays(start, values);
    }
    if (start == holding::actions && values.size() == 1) {
        if ((values.front() & factory_reset_bit) != 0) {
            restore_factory_settings();
        }
        relays_ = values.front() != 0 ? 0 : relays_; // both actions restart it
    } else {
        auto changed = holding_;
        for (unsigned i = 0; i < values.size(); ++i) {
            changed[start + i] = values[i];
        }
        if (changed.size() != holding_.size()) {
            return modbus::refuse(modbus::illegal_address);
        }
        holding_ = std::move(changed);
    }
    move_to({holding_[holding::address] & 0xFF, placement().line});
    return {};
}

} // namespace fieldferry::kl_w6000
