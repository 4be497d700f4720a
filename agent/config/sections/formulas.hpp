#pragma once

#include <optional>
#include <string>

#include "agent/compute/formula.hpp"
#include "agent/config/sections/point_finder.hpp"

namespace fieldferry::config {

/// Parses a formula, finds its inputs and checks its types. Empty if it is absent, or wrong, which
/// is reported. A bare name is a point of `device`.
std::optional<compute::Formula> read_formula(const Field& field, const PointFinder& points,
                                             const std::string& device = {});

/// Likewise, but a good result is always a `bool`. An integer counts as true unless it is zero.
std::optional<compute::Formula> read_condition(const Field& field, const PointFinder& points);

/// "column 7: …"
void report_error(const Field& field, const compute::FormulaError& error);

} // namespace fieldferry::config
