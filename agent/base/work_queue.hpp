#pragma once

#include <algorithm>
#include <condition_variable>
#include <cstddef>
#include <functional>
#include <limits>
#include <list>
#include <mutex>
#include <optional>
#include <utility>

#include "agent/base/time.hpp"

namespace fieldferry {

/// Passes work from any thread to one consumer thread, in order, and wakes that thread.
template <typename Item> class WorkQueue {
public:
    /// `capacity` limits the total weight of the offered items that wait.
    explicit WorkQueue(std::size_t capacity = std::numeric_limits<std::size_t>::max())
        : capacity_(capacity) {}

    /// For work that is rare and must not be lost. False only after `close`.
    bool post(Item item) { return offer(std::move(item), 0); }

    /// For work that others can send without limit. False also when the queue is full.
    bool offer(Item item, std::size_t weight = 1) {
        {
            const std::lock_guard lock(mutex_);
            if (closed_ || (weight > 0 && weight_ >= capacity_)) {
                return false;
            }
            weight_ += weight;
            entries_.push_back({std::move(item), weight});
        }
        changed_.notify_one();
        return true;
    }

    /// Makes `wait_until` return, now or at its next call, unless the consumer takes work first.
    void wake() {
        {
            const std::lock_guard lock(mutex_);
            woken_ = true;
        }
        changed_.notify_one();
    }

    /// Refuses all later work. What waits can still be taken.
    void close() {
        const std::lock_guard lock(mutex_);
        closed_ = true;
    }

    [[nodiscard]] bool closed() const {
        const std::lock_guard lock(mutex_);
        return closed_;
    }

    // For the consumer. Taking work clears a `wake`, so check the state that one signals
    // afterwards.

    std::optional<Item> take() {
        const std::lock_guard lock(mutex_);
        woken_ = false;
        if (entries_.empty()) {
            return std::nullopt;
        }
        std::optional<Item> item{std::move(entries_.front().item)};
        weight_ -= entries_.front().weight;
        entries_.pop_front();
        return item;
    }

    /// Takes all that waits now, and calls each item with `arguments`.
    template <typename... Arguments> void run_all(const Arguments&... arguments) {
        std::list<Entry> taken;
        {
            const std::lock_guard lock(mutex_);
            woken_ = false;
            weight_ = 0;
            taken.swap(entries_);
        }
        for (Entry& entry : taken) {
            entry.item(arguments...);
        }
    }

    /// Returns when `ready`, or at `deadline`, which may be `never`. It may return earlier.
    void wait_until(Steady::time_point deadline) {
        std::unique_lock lock(mutex_);
        const auto is_ready = [this] { return woken_ || !entries_.empty(); };
        if (deadline == never) {
            changed_.wait(lock, is_ready);
        } else if (const auto now = Steady::now(); deadline > now) {
            // A far deadline would overflow a 32-bit time_t.
            changed_.wait_until(lock, std::min(deadline, now + std::chrono::hours{24}), is_ready);
        }
    }

    /// Work waits, or `wake` was called.
    [[nodiscard]] bool ready() const {
        const std::lock_guard lock(mutex_);
        return woken_ || !entries_.empty();
    }

private:
    struct Entry {
        Item item;
        std::size_t weight = 0;
    };

    const std::size_t capacity_;
    mutable std::mutex mutex_;
    std::condition_variable changed_;
    std::list<Entry> entries_; ///< unlike a deque, it takes no memory while empty
    std::size_t weight_ = 0;
    bool woken_ = false;
    bool closed_ = false;
};

/// A queue of plain callbacks.
using Inbox = WorkQueue<std::function<void()>>;

} // namespace fieldferry
