#pragma once

#include <string>
#include <vector>

#include "drivers/modbus/planner.hpp"
#include "drivers/modbus/writer.hpp"

namespace fieldferry::modbus {

std::vector<OptionSpec> device_options();

class ModbusDevice final : public Device {
public:
    ModbusDevice(const DeviceSetup& setup, std::vector<Point> points);

    [[nodiscard]] std::vector<PointInfo> points() const override;
    Result<Identity> greet(Channel& channel) override;
    [[nodiscard]] std::vector<Batch> plan(std::span<const PointIndex> points) const override;
    Result<void> read(Channel& channel, std::span<const PointIndex> points,
                      std::span<Reading> readings) override;
    Result<void> write(Channel& channel, PointIndex point, const Value& value) override;
    /// The agent calls `plan` again after `greet`, so a split request becomes two batches.
    [[nodiscard]] bool wants_greeting() const override;

private:
    std::vector<Point> points_;
    std::string names_; ///< each ends in a line feed; a list would take more room than the points
    Framing framing_;
    WriteFunction write_function_;
    Planner planner_;
    unsigned planned_revision_ = 0;
};

} // namespace fieldferry::modbus
