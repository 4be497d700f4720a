#pragma once

#include <cstdint>
#include <string>

#include "tests/simulation/checks/verdict.hpp"

namespace fieldferry::sim {

/// What led to the failure: the last actions, commands, writes and timeouts on its link.
std::string short_timeline(const History& history, const Failure& failure);

/// Everything, with the agent's log. Answered reads are included only `with_reads`.
std::string whole_timeline(const History& history, bool with_reads);

} // namespace fieldferry::sim
