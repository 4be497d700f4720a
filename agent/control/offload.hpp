#pragma once

#include <functional>
#include <utility>

#include "agent/base/work_queue.hpp"

namespace fieldferry::control {

/// Runs work that may block, in order, on a thread other than the gate's.
using Offload = std::function<void(std::function<void()>)>;

/// Runs `work` there, and passes its result to `then` on the gate's thread, unless that has
/// stopped.
template <typename Work, typename Then>
void offload(const Offload& thread, Inbox& inbox, Work work, Then then) {
    thread([&inbox, work = std::move(work), then = std::move(then)]() mutable {
        inbox.post(
            [then = std::move(then), result = work()]() mutable { then(std::move(result)); });
    });
}

} // namespace fieldferry::control
