#pragma once

#include <optional>

#include "agent/compute/formula.hpp"
#include "agent/polling/device_registry.hpp"

namespace fieldferry::polling {

struct Evaluation {
    Reading result = tl::unexpected(ErrorCode{Fault::bad_input});
    Steady::time_point overdue_at = Steady::time_point::max(); ///< the earliest of its good inputs
    bool pending = false; ///< an input's device has not finished its first poll
};

/// Empty while the clock is unsure: it shows a time before this program was built.
std::optional<Timestamp> trusted_time(Timestamp now);

/// Evaluates with the current values, with no I/O. A device's values are from one poll.
Evaluation evaluate(const compute::Formula& formula, const DeviceRegistry& registry, Timestamp now,
                    const compute::TimeZone& zone);

} // namespace fieldferry::polling
