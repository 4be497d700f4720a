#pragma once

#include "agent/devices/catalog.hpp"

namespace fieldferry::devices {

/// Turns the driver's reading into the published one, in place.
void to_engineering(const Point& point, Reading& reading);

/// The number that `scale`, `offset` and `curve` would turn into this one.
double unscaled(double number, const Conversion& conversion);

/// A computed or stored value as a point of `type` must have it, or `invalid_value` if it has no
/// such form. An integer above the range of `int64` stays a `uint64`.
Reading with_type(ValueType type, Reading reading);

/// Whether an output with this value counts as switched on: true, or any number but zero. Text
/// cannot be shown to be off, so it counts as on.
bool is_on(const Value& value);

/// A formula's result as a value for the point: a switch is 0 or 1 for a number.
Value as_value_of(const Point& point, const Value& result);

struct PreparedWrite {
    Value raw;      ///< for the driver
    Value expected; ///< what a read-back gives if the write took effect
};

struct WriteRefusal {
    enum class Kind : std::uint8_t { read_only, bad_value, out_of_range };

    Kind kind = Kind::bad_value;
    std::string message; ///< "setpoint: 120 is above the maximum of 90"
};

/// Checks a value in engineering units, or a label, against the point's type and limits. Text is
/// never accepted as a number, and a boolean accepts no numbers except 0 and 1.
tl::expected<PreparedWrite, WriteRefusal> prepare_write(const Point& point, const Value& value);

/// The same for a value in the driver's units, which is written exactly.
tl::expected<PreparedWrite, WriteRefusal> prepare_raw_write(const Point& point, const Value& raw);

} // namespace fieldferry::devices
