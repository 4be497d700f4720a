#pragma once

#include <optional>
#include <string>
#include <vector>

#include "agent/compute/formula.hpp"
#include "agent/config/settings.hpp"

namespace fieldferry::config {

/// How a control switches its outputs, whatever its conditions are.
struct Switching {
    bool alternate = false;
    Duration min_on{0};
    Duration min_off{0};
    Duration stale_after{60'000};
    Duration failover_after{5000};
};

struct ControlSettings {
    std::string name;
    compute::Formula start;
    std::optional<compute::Formula> stop;    ///< empty: whenever `start` is false
    std::optional<compute::Formula> enabled; ///< empty: always
    std::vector<PointRef> outputs;           ///< no other control has any of them
    Switching switching;

    /// Those of `start`, `stop` and `enabled` that are given.
    [[nodiscard]] std::vector<compute::Formula> formulas() const;
};

/// A point's `auto_write`.
struct AutoWriteSettings {
    PointRef target;
    compute::Formula value;
    Duration every{30'000};

    bool operator==(const AutoWriteSettings&) const = default;
};

/// What the controls and the `auto_write` keys of a site depend on.
struct ControlDependencies {
    std::vector<PointRef> inputs; ///< `point` is empty for `online(DEVICE)`
    std::vector<PointRef> outputs;
    bool clock = false;
};

ControlDependencies control_dependencies(const Settings& site);

} // namespace fieldferry::config
