#pragma once

#include <optional>
#include <string>

#include "agent/control/tasks/write_plan.hpp"

namespace fieldferry::control {

/// The observed result of one write.
struct WriteAttempt {
    polling::WriteOutcome write;
    std::optional<Value> read_back;
};

/// On the link's thread: one write, never two, and then the read-back.
WriteAttempt attempt_write(polling::DeviceAccess* access, const WriteStep& step,
                           Steady::time_point deadline);

enum class WriteEffect : std::uint8_t {
    none,    ///< it was not sent, or the device declined it
    missed,  ///< the point was read, and has another value
    unknown, ///< it was sent, but its effect is unknown
    done,
};

WriteEffect effect_of(const WriteStep& step, const WriteAttempt& attempt);

/// For any effect except `done`. `name` is the point's name in the command.
Reply write_failure(const std::string& name, const WriteStep& step, const WriteAttempt& attempt);

} // namespace fieldferry::control
