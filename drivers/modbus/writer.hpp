#pragma once

#include <fieldferry/modbus/point.hpp>

namespace fieldferry::modbus {

enum class WriteFunction : std::uint8_t {
    by_size,  ///< 05 and 06, and 16 for a value of several registers
    single,   ///< 05 and 06 only, a register at a time
    multiple, ///< 15 and 16 only
};

/// As `Device::write`. What the new registers depend on (the bits around a field, a scale
/// register) is read just before.
Result<void> write_point(Master& master, const Point& point, const Value& value,
                         WriteFunction function);

} // namespace fieldferry::modbus
