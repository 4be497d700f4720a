#pragma once

#include <utility>
#include <vector>

namespace fieldferry::compute {

/// A piecewise linear map: two or more (input, output) pairs, by strictly ascending input.
using Curve = std::vector<std::pair<double, double>>;

/// NaN outside the curve's ends.
double interpolate(const Curve& curve, double input);

/// The map from outputs to inputs. Empty unless the output only rises or only falls.
Curve inverse(Curve curve);

} // namespace fieldferry::compute
