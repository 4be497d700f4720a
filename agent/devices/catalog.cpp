#include "agent/devices/catalog.hpp"

#include <algorithm>
#include <numeric>

namespace fieldferry::devices {

Catalog::Catalog(std::string device, std::vector<Point> points, bool complete,
                 Computations computations)
    : device_(std::move(device)), points_(std::move(points)),
      computations_(std::move(computations)), by_name_(points_.size()), complete_(complete) {
    const auto parameters = std::stable_partition(points_.begin(), points_.end(),
                                                  [](const Point& p) { return !p.parameter; });
    polled_count_ = static_cast<std::size_t>(parameters - points_.begin());
    has_switches_ = std::any_of(points_.begin(), parameters, [](const Point& point) {
        return point.driver_type == ValueType::boolean;
    });
    std::iota(by_name_.begin(), by_name_.end(), 0U);
    std::sort(by_name_.begin(), by_name_.end(), [this](std::uint32_t a, std::uint32_t b) {
        return points_[a].name < points_[b].name;
    });
}

const Point* Catalog::find(std::string_view name) const {
    const auto found = std::partition_point(
        by_name_.begin(), by_name_.end(), [&](std::uint32_t i) { return points_[i].name < name; });
    return found != by_name_.end() && points_[*found].name == name ? &points_[*found] : nullptr;
}

} // namespace fieldferry::devices
