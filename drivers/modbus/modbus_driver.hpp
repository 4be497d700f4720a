#pragma once

#include <fieldferry/driver.hpp>

namespace fieldferry::modbus {

/// Any device that follows the standard. The user, or a profile, defines the points.
class ModbusDriver final : public Driver {
public:
    [[nodiscard]] const DriverInfo& info() const override;
    [[nodiscard]] Created create(const DeviceSetup& setup) const override;
    [[nodiscard]] std::unique_ptr<Simulator> simulate(const DeviceSetup& setup) const override;
    std::optional<Finding> probe(Channel& channel, Framing framing) const override;
};

} // namespace fieldferry::modbus
