#pragma once

#include <functional>
#include <map>

#include <fieldferry/driver.hpp>
#include <fieldferry/modbus/unit_simulator.hpp>

#include "drivers/kl-n4000/codec.hpp"

namespace fieldferry::kl_n4000 {

/// The count on a channel, the first being 0.
using Signal = std::function<std::uint16_t(unsigned channel, Duration uptime)>;

/// Like the real module it stores any value, in range or not, and refreshes its inputs five times a
/// second. It applies a new address or line setting as soon as it has answered.
class SimulatedModule final : public modbus::UnitSimulator {
public:
    /// Without a `signal` the inputs vary smoothly.
    SimulatedModule(const DeviceSetup& setup, Model model, Signal signal = {});

private:
    modbus::Served<std::uint16_t> read(modbus::Table table, std::uint16_t address,
                                       Duration uptime) override;
    modbus::Served<void> write(modbus::Table table, std::uint16_t start,
                               modbus::WordView values) override;
    Bytes respond(ByteView pdu, Duration uptime) override;

    [[nodiscard]] Bytes identify(ByteView pdu) const;

    Model model_;
    Signal signal_;
    std::string serial_;
    std::map<unsigned, std::uint16_t> settings_; ///< by register
};

} // namespace fieldferry::kl_n4000
