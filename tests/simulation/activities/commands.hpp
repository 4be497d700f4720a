#pragma once

#include "tests/simulation/world/history.hpp"

namespace fieldferry::sim {

/// For an output. It is a whole raw value that fits, under every scale.
double random_value(const Site::Point& point, Random& random);
/// Sometimes out of range.
double random_value(const Site::Setting& setting, Random& random);

/// The points are on one device.
Command make_set(const Site& site, const std::vector<std::pair<std::size_t, double>>& values,
                 std::optional<Time> duration);
Command make_set(const Site::Setting& setting, double value, std::optional<Time> duration);

} // namespace fieldferry::sim
