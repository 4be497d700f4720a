#include "agent/control/tasks/write_attempt.hpp"

#include <fmt/core.h>

#include "agent/control/tasks/fresh_read.hpp"

namespace fieldferry::control {
namespace {

bool was_declined(const Error& error) {
    // Two exceptions leave it open: "this will take a while", and a gateway's "no answer".
    constexpr std::uint8_t acknowledge = 0x05;
    constexpr std::uint8_t target_silent = 0x0B;
    const ErrorCode code = error.code;
    return code.fault == Fault::refused ||
           (code.fault == Fault::exception && code.exception != acknowledge &&
            code.exception != target_silent);
}

} // namespace

WriteAttempt attempt_write(polling::DeviceAccess* access, const WriteStep& step,
                           Steady::time_point deadline) {
    if (access == nullptr) {
        return {{.error = device_removed()}};
    }
    WriteAttempt attempt{access->write(step.target.point, step.value, deadline)};
    if (step.verify && (attempt.write.sent || !attempt.write.error)) {
        const auto readings = access->read({&step.target.point, 1});
        if (readings && readings->front()) {
            attempt.read_back = *readings->front();
        }
    }
    return attempt;
}

WriteEffect effect_of(const WriteStep& step, const WriteAttempt& attempt) {
    const auto& error = attempt.write.error;
    if (error && (!attempt.write.sent || was_declined(*error))) {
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
        return error_reply(Status::unknown, "timeout",
                           error
                               ? fmt::format("{}: the write was sent, and its effect could not "
                                             "be learned: {}",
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
