#include "agent/console/http/worker_pool.hpp"

#include <system_error>

#include "agent/base/log.hpp"

namespace fieldferry::console::http {

WorkerPool::~WorkerPool() {
    for (std::jthread& thread : threads_) {
        thread.request_stop();
    }
}

bool WorkerPool::submit(RequestId request_id, Request request) {
    constexpr std::size_t max_threads = 16;
    const std::lock_guard lock(mutex_);
    if (unanswered_ == max_threads) {
        return false;
    }
    if (unanswered_ == threads_.size()) {
        try {
            threads_.emplace_back([this](const std::stop_token& stop) { work(stop); });
        } catch (const std::system_error&) {
            return false;
        }
    }
    ++unanswered_;
    waiting_.emplace_back(request_id, std::move(request));
    wake_.notify_one();
    return true;
}

WorkerPool::Responses WorkerPool::collect() {
    const std::lock_guard lock(mutex_);
    return std::exchange(responses_, {});
}

void WorkerPool::work(const std::stop_token& stop) {
    std::unique_lock lock(mutex_);
    while (wake_.wait(lock, stop, [this] { return !waiting_.empty(); })) {
        auto [request_id, request] = std::move(waiting_.front());
        waiting_.pop_front();
        lock.unlock();
        request.stop = stop;
        Response response{500, "text/plain", "internal error; see the agent's log\n"};
        try {
            response = handler_(request);
        } catch (const std::exception& error) {
            log::error("console: {} failed: {}", request.path, error.what());
        }
        lock.lock();
        --unanswered_;
        responses_.emplace_back(request_id, std::move(response));
        on_response_();
    }
}

} // namespace fieldferry::console::http
