#pragma once

#include <fieldferry/modbus/point.hpp>

namespace fieldferry::modbus {

/// What every simulated scale register holds.
inline constexpr int simulated_exponent = -1;

/// Generates a simulated point's raw value, within its limits, its type and the typical range for
/// its unit.
class ValueGenerator {
public:
    ValueGenerator(const PointSetup& setup, const Point& point, unsigned seed);

    [[nodiscard]] Value at(Duration uptime) const;

private:
    double low_ = 0;
    double high_ = 0;
    double growth_ = 0; ///< per second, for a counter that rises from `low_` to `high_`
    unsigned seed_;
    bool whole_;
    std::optional<std::string> text_;
};

} // namespace fieldferry::modbus
