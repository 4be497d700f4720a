#pragma once

#include "agent/control/gate_context.hpp"
#include "agent/control/rules/control_logic.hpp"

namespace fieldferry::control {

/// A decision in the words of `status`. Its `since` is now.
ControlStatus describe_control(const GateContext& context, const config::ControlSettings& settings,
                               const ControlState& state, std::span<const OutputView> views,
                               const Decision& decision);

} // namespace fieldferry::control
