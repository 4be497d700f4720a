#include "storage/buffer/commit_queue.hpp"

#include <algorithm>
#include <utility>

namespace fieldferry::storage::detail {
namespace {

constexpr std::size_t hurry_bytes = std::size_t{512} << 10U;
constexpr std::size_t sample_queue_bytes = std::size_t{4} << 20U;
/// Events have room beyond the samples' limit.
constexpr std::size_t event_queue_bytes = std::size_t{5} << 20U;

/// Links that start one round wake some milliseconds apart, and the first may be done by then.
constexpr Duration longest_lull{20};

} // namespace

void CommitQueue::add(std::shared_ptr<const Layout> layout, Steady::time_point at, bool partial,
                      bool urgent, ByteView payload) {
    const std::lock_guard lock(mutex_);
    const std::size_t bytes =
        waiting_.payloads.size() + waiting_.items.size() * sizeof(Batch::Item);
    if (bytes >= (layout ? sample_queue_bytes : event_queue_bytes)) {
        ++waiting_.refused[layout ? layout->device : ""];
        return;
    }
    waiting_.items.push_back(
        {std::move(layout), at, partial, waiting_.payloads.size(), payload.size()});
    waiting_.payloads.insert(waiting_.payloads.end(), payload.begin(), payload.end());
    if (waiting_since_ == never) {
        waiting_since_ = Steady::now();
    }
    want(urgent || bytes >= hurry_bytes ? waiting_since_ : never);
}

void CommitQueue::begin_round() {
    const std::lock_guard lock(mutex_);
    ++rounds_;
}

void CommitQueue::end_round() {
    const std::lock_guard lock(mutex_);
    if (--rounds_ == 0) {
        round_ended_ = Steady::now();
        want(never);
    }
}

void CommitQueue::set_interval(Duration commit_interval) {
    const std::lock_guard lock(mutex_);
    interval_ = commit_interval;
    next_turn_ = {};
}

void CommitQueue::want(Steady::time_point time) {
    wanted_ = std::min(wanted_, time);
    if (asleep_until_ && *asleep_until_ != due()) {
        timer_.set(asleep_until_.emplace(due()));
    }
}

void CommitQueue::request(Duration delay) {
    const std::lock_guard lock(mutex_);
    want(Steady::now() + delay);
}

void CommitQueue::request_soon() {
    const std::lock_guard lock(mutex_);
    want(Steady::now() + 2 * interval_);
}

bool CommitQueue::flush() {
    std::unique_lock lock(mutex_);
    const std::uint64_t mine = ++flushes_asked_;
    want(Steady::now());
    finished_.wait(lock, [&] { return flushes_done_ >= mine; });
    return on_disk_;
}

void CommitQueue::close() {
    const std::lock_guard lock(mutex_);
    closing_ = true;
    want(Steady::now());
}

bool CommitQueue::closing() const {
    const std::lock_guard lock(mutex_);
    return closing_;
}

bool CommitQueue::is_responsive(Duration timeout) const {
    const std::lock_guard lock(mutex_);
    return std::min(waiting_since_, taken_since_) >= Steady::now() - timeout - interval_;
}

Steady::time_point CommitQueue::due() const {
    if (waiting_since_ == never) {
        return wanted_;
    }
    const Steady::time_point complete =
        std::max(round_ended_, waiting_since_) + std::min(longest_lull, interval_ / 10);
    return std::min({wanted_, waiting_since_ + interval_,
                     rounds_ == 0 ? std::max(complete, next_turn_) : never});
}

bool CommitQueue::wait() {
    std::unique_lock lock(mutex_);
    while (!closing_ && due() > Steady::now()) {
        timer_.set(asleep_until_.emplace(due()));
        lock.unlock();
        timer_.sleep();
        lock.lock();
    }
    asleep_until_.reset();
    return closing_ || flushes_asked_ > flushes_taken_;
}

void CommitQueue::take(Batch& batch) {
    batch.items.clear();
    batch.payloads.clear();
    if (batch.payloads.capacity() + batch.items.capacity() * sizeof(Batch::Item) >
        2 * hurry_bytes) {
        batch = {};
    }
    batch.done = 0;

    const std::lock_guard lock(mutex_);
    const Steady::time_point now = Steady::now();
    if (waiting_since_ != never && wanted_ > now) {
        // One turn can be saved up, and turns come a little faster than the interval, so that
        // commits drift to the ends of rounds and stay there.
        next_turn_ = std::max(next_turn_, now - interval_) + interval_ * 99 / 100;
    }
    std::swap(batch, waiting_);
    taken_since_ = std::exchange(waiting_since_, never);
    wanted_ = never;
    flushes_taken_ = flushes_asked_;
}

void CommitQueue::finish(bool on_disk) {
    const std::lock_guard lock(mutex_);
    taken_since_ = never;
    on_disk_ = on_disk;
    flushes_done_ = flushes_taken_;
    finished_.notify_all();
}

} // namespace fieldferry::storage::detail
