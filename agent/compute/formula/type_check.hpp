#pragma once

#include "agent/compute/formula/program.hpp"

namespace fieldferry::compute {

/// Sets each instruction's `type`, and replaces labels. `types` matches the program's inputs.
tl::expected<void, FormulaError> check_types(Program& program, std::span<const InputType> types);

} // namespace fieldferry::compute
