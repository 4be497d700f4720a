#include "agent/control/tasks/get_task.hpp"

#include "agent/control/tasks/write_plan.hpp"

namespace fieldferry::control {

void GetTask::check() {
    for (const config::PointRef& ref : command_.get) {
        const auto point = find_point(context_, ref);
        if (!point) {
            return end({point.error()});
        }
        if (*point != nullptr && (*point)->write_only) {
            return end({rejected("bad_request", command_.name_of(ref) + ": it cannot be read")});
        }
    }
}

bool GetTask::proceed() {
    if (!fresh_read_) {
        fresh_read_.emplace(context_, command_.get);
    }
    if (fresh_read_->done()) {
        const Reply reply = reply_from(*fresh_read_);
        check(); // the read may have discovered the device's points
        if (!ended()) {
            end({reply});
        }
    }
    return false;
}

Reply GetTask::reply_from(FreshRead& read) const {
    Reply reply;
    std::optional<Reply> first_failure;
    for (const config::PointRef& point : command_.get) {
        const std::string name = command_.name_of(point);
        if (auto reading = read.reading(point)) {
            reply.values.emplace_back(name, std::move(*reading));
        } else {
            reply.errors.emplace_back(name, to_string(reading.error().code));
            first_failure = first_failure.value_or(failure_reply(name, reading.error()));
        }
    }
    if (first_failure) {
        reply.status = first_failure->status;
        reply.code = first_failure->code;
        reply.message = first_failure->message;
    }
    return reply;
}

} // namespace fieldferry::control
