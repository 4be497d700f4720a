#include "drivers/modbus/value_generator.hpp"

#include <algorithm>
#include <cmath>

namespace fieldferry::modbus {
namespace {

struct TypicalRange {
    std::string_view unit;
    double low = 0;
    double high = 0;
    double growth = 0;
};

constexpr std::array<TypicalRange, 21> typical_ranges{{
    {"V", 227, 233},
    {"A", 4, 9},
    {"Hz", 49.95, 50.05},
    {"W", 900, 2100},
    {"kW", 0.9, 2.1},
    {"VA", 950, 2200},
    {"kVA", 0.95, 2.2},
    {"var", 150, 450},
    {"kvar", 0.15, 0.45},
    {"Wh", 1.2e6, 1e9, 1},
    {"kWh", 1200, 1e6, 0.001},
    {"kvarh", 300, 1e6, 0.0002},
    {"m³", 500, 1e6, 0.002},
    {"°C", 18, 26},
    {"°F", 64, 79},
    {"%", 35, 65},
    {"bar", 2, 4},
    {"kPa", 200, 400},
    {"m", 1.5, 3.5},
    {"ppm", 420, 800},
    {"rpm", 1400, 1500},
}};

/// In the units that the user sees.
TypicalRange typical_range_of(const PointSetup& setup) {
    if (setup.name.find("power_factor") != std::string::npos) {
        return {"", 0.92, 0.99};
    }
    const auto* found =
        std::find_if(typical_ranges.begin(), typical_ranges.end(),
                     [&](const TypicalRange& typical) { return typical.unit == setup.unit; });
    if (found != typical_ranges.end()) {
        return *found;
    }
    return setup.writable ? TypicalRange{} : TypicalRange{"", 20, 80};
}

/// Keeps a range that is within the bounds, and otherwise uses their middle part.
TypicalRange confined(TypicalRange typical, std::pair<double, double> bounds) {
    if (typical.growth > 0 && typical.low >= bounds.first && typical.low < bounds.second) {
        typical.high = std::min(typical.high, bounds.second);
    }
    if (typical.low >= bounds.first && typical.high <= bounds.second) {
        return typical;
    }
    if (!std::isfinite(bounds.second - bounds.first)) { // only one side is bounded
        const double width = typical.high - typical.low;
        return typical.low < bounds.first ? TypicalRange{"", bounds.first, bounds.first + width}
                                          : TypicalRange{"", bounds.second - width, bounds.second};
    }
    return {"", std::lerp(bounds.first, bounds.second, 0.3),
            std::lerp(bounds.first, bounds.second, 0.7)};
}

} // namespace

ValueGenerator::ValueGenerator(const PointSetup& setup, const Point& point, unsigned seed)
    : seed_(seed), whole_(!is_float(point.encoding.type)) {
    const ValueType type = value_type(point.encoding);
    if (type == ValueType::text) {
        text_ = ("SIM" + std::to_string(seed)).substr(0, std::size_t{2} * point.encoding.registers);
        return;
    }
    if (type == ValueType::boolean) {
        high_ = point.writable ? 0 : 1;
        return;
    }
    TypicalRange shown = typical_range_of(setup);
    if (setup.shown_range) {
        shown = confined(shown, *setup.shown_range);
    }
    const double step = setup.scale * decimal(1, point.scale_register ? simulated_exponent : 0);
    const double from = (shown.low - setup.offset) / step;
    const double to = (shown.high - setup.offset) / step;
    const TypicalRange raw = confined(
        {"", std::min(from, to), std::max(from, to), shown.growth / step}, limits(point.encoding));
    low_ = raw.low;
    high_ = raw.high;
    growth_ = raw.growth;
}

Value ValueGenerator::at(Duration uptime) const {
    if (text_) {
        return *text_;
    }
    const double seconds = std::chrono::duration<double>(uptime).count();
    const double raw = growth_ > 0 ? std::min(low_ + growth_ * seconds, high_)
                                   : wander(low_, high_, uptime, seed_);
    if (whole_) {
        return std::round(raw);
    }
    // No more digits than an instrument would resolve.
    const double resolution = growth_ > 0 ? growth_ : (high_ - low_) / 100;
    const int digits = resolution > 0 ? -static_cast<int>(std::floor(std::log10(resolution))) : 3;
    return decimal(std::round(decimal(raw, digits)), -digits);
}

} // namespace fieldferry::modbus
