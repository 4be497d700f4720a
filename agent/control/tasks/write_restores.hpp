#pragma once

#include "agent/control/rules/restores.hpp"
#include "agent/control/tasks/fresh_read.hpp"
#include "agent/control/tasks/write_attempt.hpp"

// What a write does to its output's restore.
namespace fieldferry::control {

/// The progress of one step of a `set`.
struct WriteProgress {
    std::optional<Restore> previous; ///< what a timed write must restore; not yet `due`
    WriteAttempt attempt;
    WriteEffect effect = WriteEffect::none;
    Steady::time_point at;
};

/// What a timed write must restore: the same as the pending restore, or else the value that was
/// just read. `name` is the point's name in the command.
tl::expected<Restore, Reply> value_to_restore(const GateContext& context, const Restores& restores,
                                              const WriteStep& step, const std::string& name,
                                              FreshRead& read);

/// The restore that the output needs after a write with that effect. `duration` is its `for`.
std::optional<Restore> restore_after(const Restores& restores, const WriteStep& step,
                                     const WriteProgress& progress, WriteEffect effect,
                                     std::optional<Duration> duration);

} // namespace fieldferry::control
