#pragma once

#include <fieldferry/modbus/point.hpp>

namespace fieldferry::modbus {

/// A device with every address from 0 to the last that `points` use in each table. libmodbus serves
/// it, so that the master is not merely checked against our own implementation of the protocol.
std::unique_ptr<Simulator> make_simulator(const DeviceSetup& setup, std::span<const Point> points);

} // namespace fieldferry::modbus
