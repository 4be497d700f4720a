#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "agent/compute/formula.hpp"
#include "agent/compute/total.hpp"
#include "agent/devices/catalog.hpp"

namespace fieldferry::devices {

/// How a computed point gets its value. `Point::kind` says which fields apply.
struct Computation {
    std::string point;
    std::string key;                         ///< in the file, which differs if it has a `name`
    std::optional<compute::Formula> formula; ///< of all but a setting
    Value initial;                           ///< of a setting that was never written
    compute::Total::Rules total;
    /// Differs, also between runs, whenever the formula's result may have another meaning.
    std::uint64_t basis = 0;
};

} // namespace fieldferry::devices
