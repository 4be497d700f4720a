#pragma once

#include "agent/compute/formula/program.hpp"

namespace fieldferry::compute {

/// Checks the syntax, but no types. A bare name is a point of `device`.
tl::expected<Program, FormulaError> parse_program(std::string_view text, const std::string& device);

} // namespace fieldferry::compute
