#pragma once

#include <compare>

#include "agent/compute/formula/program.hpp"

// The operators. They take operands of any kind, and give an error for those that they cannot use.
namespace fieldferry::compute {

/// A switch: whether `a` is not zero.
Operand truth_of(Operand a);
/// Exact, also between an integer and a number. Both must be numeric.
std::partial_ordering numeric_order(Operand a, Operand b);

Operand apply_unary(Operation operation, Operand a);
Operand apply_binary(Operation operation, Operand a, Operand b);

} // namespace fieldferry::compute
