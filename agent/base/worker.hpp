#pragma once

#include <condition_variable>
#include <functional>
#include <mutex>
#include <string>
#include <thread>

#include "agent/base/work_queue.hpp"

namespace fieldferry {

/// Runs blocking work, in order, for threads that must not block. Its thread starts with the first
/// work. Thread-safe.
class Worker {
public:
    explicit Worker(std::string thread_name) : thread_name_(std::move(thread_name)) {}
    /// Finishes all work that was posted.
    ~Worker();
    Worker(const Worker&) = delete;
    Worker& operator=(const Worker&) = delete;

    /// The queue has no limit, so the caller must limit its outstanding work.
    void post(std::function<void()> work);

private:
    void run();

    const std::string thread_name_;
    Inbox queue_;
    bool stopping_ = false; ///< used only by the thread
    std::mutex thread_mutex_;
    std::thread thread_;
};

/// Lets one thread wait until another has finished something.
class Completion {
public:
    void notify();
    /// False if `deadline` came first.
    bool wait_until(Steady::time_point deadline) const;

private:
    mutable std::mutex mutex_;
    mutable std::condition_variable changed_;
    bool done_ = false;
};

} // namespace fieldferry
