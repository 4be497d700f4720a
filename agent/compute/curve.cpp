#include "agent/compute/curve.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <limits>

namespace fieldferry::compute {

double interpolate(const Curve& curve, double input) {
    if (curve.empty() || !(input >= curve.front().first && input <= curve.back().first)) {
        return std::numeric_limits<double>::quiet_NaN();
    }
    const auto high = std::partition_point(std::next(curve.begin()), curve.end(),
                                           [&](const auto& pair) { return pair.first < input; });
    const auto low = std::prev(high);
    return std::lerp(low->second, high->second, (input - low->first) / (high->first - low->first));
}

Curve inverse(Curve curve) {
    for (auto& pair : curve) {
        std::swap(pair.first, pair.second);
    }
    if (!curve.empty() && curve.front().first > curve.back().first) {
        std::reverse(curve.begin(), curve.end());
    }
    const auto does_not_rise = [](const auto& a, const auto& b) { return a.first >= b.first; };
    return std::ranges::adjacent_find(curve, does_not_rise) == curve.end() ? curve : Curve{};
}

} // namespace fieldferry::compute
