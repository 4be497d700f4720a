#pragma once

#include "agent/compute/formula/program.hpp"

namespace fieldferry::compute {

/// See `Formula::evaluate`.
Reading run_program(const Program& program, std::span<const Reading* const> readings,
                    std::optional<Timestamp> now, const TimeZone& zone);

} // namespace fieldferry::compute
