#pragma once

#include <condition_variable>
#include <cstdint>
#include <deque>
#include <mutex>
#include <thread>
#include <vector>

#include "agent/console/http/message.hpp"

namespace fieldferry::console::http {

/// Runs the handler outside the network thread. A thread is started only when all others are busy.
class WorkerPool {
public:
    using RequestId = std::uint64_t;
    using Responses = std::vector<std::pair<RequestId, Response>>;

    /// `on_response` is called on a worker's thread whenever there is something to `collect`.
    WorkerPool(Handler handler, std::function<void()> on_response)
        : handler_(std::move(handler)), on_response_(std::move(on_response)) {}
    WorkerPool(const WorkerPool&) = delete;
    WorkerPool& operator=(const WorkerPool&) = delete;
    /// Requests all threads to stop before it joins any.
    ~WorkerPool();

    /// False, with nothing done, when every thread is busy.
    [[nodiscard]] bool submit(RequestId request_id, Request request);
    Responses collect();

private:
    void work(const std::stop_token& stop);

    Handler handler_;
    std::function<void()> on_response_;
    std::mutex mutex_;
    std::condition_variable_any wake_;
    std::deque<std::pair<RequestId, Request>> waiting_;
    std::size_t unanswered_ = 0;
    Responses responses_;
    std::vector<std::jthread> threads_;
};

} // namespace fieldferry::console::http
