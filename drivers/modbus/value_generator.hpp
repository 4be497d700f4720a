#pragma once

#include "drivers/modbus/point.hpp"

namespace fieldferry::modbus {

/// What every simulated scale register holds.
inline constexpr int simulated_exponent = -1;

/// How a simulated point's raw value moves: within what is usual for its unit, its limits and
/// its type.
class ValueGenerator {
public:
    ValueGenerator(const PointSetup& setup, const Point& point, unsigned seed);

    [[nodiscard]] Value at(Duration uptime) const;

private:
    double low_ = 0;
    double high_ = 0;
    double growth_ = 0; ///< a second, for a counter that rises from `low_` to `high_`
    unsigned seed_;
    bool whole_;
    std::optional<std::string> text_;
};

} // namespace fieldferry::modbus
