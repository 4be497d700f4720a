#pragma once

#include "agent/control/gate_context.hpp"

namespace fieldferry::control {

/// Works out how the value is written and read back: a label becomes its number, and a number is
/// rounded to the device's resolution.
Demand make_demand(const GateContext& context, const config::Assignment& assignment,
                   Priority priority, std::string source);

} // namespace fieldferry::control
