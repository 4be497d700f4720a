#pragma once

#include <optional>
#include <string>

#include "agent/control/tasks/plan.hpp"

namespace fieldferry::control {

/// What was seen of one write.
struct Attempt {
    polling::WriteOutcome write;
    std::optional<Value> read_back;
};

/// On the link's thread: one write, never two, and then the read-back.
Attempt attempt_write(polling::DeviceAccess* access, const Step& step, Steady::time_point deadline);

enum class Effect : std::uint8_t {
    none,    ///< it was not sent, or the device declined it
    missed,  ///< the point was read, and has another value
    unknown, ///< it was sent, and no more is known
    done,
};

Effect effect_of(const Step& step, const Attempt& attempt);

/// For any effect but `done`. `name` is the point's, as the sender knows it.
Reply write_failure(const std::string& name, const Step& step, const Attempt& attempt);

} // namespace fieldferry::control
