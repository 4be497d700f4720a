#include "agent/base/worker.hpp"

#include <pthread.h>

namespace fieldferry {

Worker::~Worker() {
    if (thread_.joinable()) {
        queue_.post([this] { stopping_ = true; });
        thread_.join();
    }
}

void Worker::post(std::function<void()> work) {
    queue_.post(std::move(work));
    const std::lock_guard lock(thread_mutex_);
    if (!thread_.joinable()) {
        thread_ = std::thread([this] { run(); });
    }
}

void Worker::run() {
    pthread_setname_np(pthread_self(), thread_name_.c_str());
    while (!stopping_) {
        queue_.wait_until(never);
        queue_.run_all();
    }
}

void Completion::notify() {
    const std::lock_guard lock(mutex_);
    done_ = true;
    changed_.notify_all();
}

bool Completion::wait_until(Steady::time_point deadline) const {
    std::unique_lock lock(mutex_);
    if (deadline == never) {
        changed_.wait(lock, [this] { return done_; });
    }
    return changed_.wait_until(lock, deadline, [this] { return done_; });
}

} // namespace fieldferry
