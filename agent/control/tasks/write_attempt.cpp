#include "agent/control/tasks/write_attempt.hpp"

#include <fmt/core.h>

#include "agent/control/tasks/fresh_read.hpp"
#include "agent/polling/write_checks.hpp"

namespace fieldferry::control {

WriteAttempt attempt_write(polling::DeviceAccess* access, const WriteStep& step,
                           Steady::time_point deadline) {
    if (access == nullptr) {
        return {{.error = device_removed()}};
    }
    WriteAttempt attempt{access->write(*step.point, step.raw, deadline)};
    if (step.verify && (attempt.write.sent || !attempt.write.error)) {
        const auto readings = access->read({&step.target.point, 1}, polling::Units::engineering);
        if (readings && readings->front()) {
            attempt.read_back = *readings->front();
        }
    }
    return attempt;
}

WriteEffect effect_of(const WriteStep& step, const WriteAttempt& attempt) {
    const auto& error = attempt.write.error;
    if (error && (!attempt.write.sent || polling::is_declined(attempt.write))) {
        return WriteEffect::none;
    }
    if (attempt.read_back) {
        return same_value(*attempt.read_back, step.expected) ? WriteEffect::done
                                                             : WriteEffect::missed;
    }
    return error || step.verify ? WriteEffect::unknown : WriteEffect::done;
}

Reply write_failure(const std::string& name, const WriteStep& step, const WriteAttempt& attempt) {
    const auto& error = attempt.write.error;
    if (effect_of(step, attempt) == WriteEffect::unknown) {
        return error_reply(
            Status::unknown, "timeout",
            error
                ? fmt::format("{}: the write was sent, and its effect could not be determined: {}",
                              name, error->message)
                : name + ": the write was acknowledged, but could not be read back");
    }
    if (!error) {
        return error_reply(Status::failed, "mismatch",
                           fmt::format("{}: the device acknowledged {}, but reads {}", name,
                                       to_string(step.expected),
                                       to_string(attempt.read_back.value_or(""))));
    }
    if (error->code.fault == Fault::bad_value && !attempt.write.sent) {
        return rejected("bad_value", error->message);
    }
    return failure_reply(name, *error);
}

} // namespace fieldferry::control
