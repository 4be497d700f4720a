#pragma once

#include <cstdint>
#include <set>
#include <string>
#include <vector>

#include "tests/simulation/checks/verdict.hpp"

namespace fieldferry::sim {

enum class Detail : std::uint8_t {
    none,
    on_failure, ///< the site and a short timeline
    timeline,   ///< the site and the whole timeline
    wire,       ///< also each read and each sample
};

struct SeedResult {
    std::vector<Failure> failures; ///< the earliest first
    std::uint64_t hash = 0;
};

/// Simulates one site in the current folder, checks it, and prints as much as `detail` asks for.
/// A process can do that only once. `without` names activities to leave out.
SeedResult run_seed(std::uint64_t seed, Detail detail, const std::set<std::string>& without);

} // namespace fieldferry::sim
