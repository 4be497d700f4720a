#pragma once

#include <deque>
#include <functional>

#include "tests/simulation/runtime/scheduler.hpp"

namespace fieldferry::sim {

/// Work for one simulated thread, from timers.
class Mailbox {
public:
    void post(std::function<void()> work) {
        waiting_.push_back(std::move(work));
        scheduler::wake(this);
    }
    void close() {
        closed_ = true;
        scheduler::wake(this);
    }
    [[nodiscard]] bool closed() const { return closed_; }

    void run_until_closed() {
        while (!closed_ || !waiting_.empty()) {
            if (waiting_.empty()) {
                scheduler::wait(this, "work from the simulation");
                continue;
            }
            const auto work = std::move(waiting_.front());
            waiting_.pop_front();
            work();
        }
    }

private:
    std::deque<std::function<void()>> waiting_;
    bool closed_ = false;
};

} // namespace fieldferry::sim
