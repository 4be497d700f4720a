#include "storage/buffer/commit_queue.hpp"

#include <algorithm>
#include <utility>

namespace fieldferry::storage::detail {
namespace {

constexpr std::size_t early_commit_bytes = std::size_t{512} << 10U;
constexpr std::size_t sample_queue_bytes = std::size_t{4} << 20U;
/// Higher, so that events still fit when the queue is full of samples.
constexpr std::size_t event_queue_bytes = std::size_t{5} << 20U;

/// The links of one round wake some milliseconds apart, and the first may finish before the last
/// starts.
constexpr Duration max_round_gap{20};

} // namespace

void CommitQueue::add(RecordBatch::Item item, bool urgent, ByteView payload) {
    const std::lock_guard lock(mutex_);
    const std::size_t bytes =
        waiting_.payloads.size() + waiting_.items.size() * sizeof(RecordBatch::Item);
    if (bytes >= (item.layout ? sample_queue_bytes : event_queue_bytes)) {
        ++waiting_.overflow[item.layout ? item.layout->device : ""];
        return;
    }
    item.offset = waiting_.payloads.size();
    item.size = payload.size();
    waiting_.items.push_back(std::move(item));
    waiting_.payloads.insert(waiting_.payloads.end(), payload.begin(), payload.end());
    if (waiting_since_ == never) {
        waiting_since_ = clock_();
    }
    schedule(urgent || bytes >= early_commit_bytes ? waiting_since_ : never);
}

void CommitQueue::begin_round() {
    const std::lock_guard lock(mutex_);
    ++rounds_;
}

void CommitQueue::end_round() {
    const std::lock_guard lock(mutex_);
    if (--rounds_ == 0) {
        round_ended_ = clock_();
        schedule(never);
    }
}

void CommitQueue::set_interval(Duration commit_interval) {
    const std::lock_guard lock(mutex_);
    interval_ = commit_interval;
    next_slot_ = {};
}

void CommitQueue::schedule(Steady::time_point time) {
    requested_for_ = std::min(requested_for_, time);
    if (asleep_until_ && *asleep_until_ != due()) {
        timer_.set(asleep_until_.emplace(due()));
    }
}

void CommitQueue::request(Duration delay) {
    const std::lock_guard lock(mutex_);
    schedule(clock_() + delay);
}

void CommitQueue::request_soon() {
    const std::lock_guard lock(mutex_);
    schedule(clock_() + 2 * interval_);
}

std::uint64_t CommitQueue::request_flush() {
    const std::lock_guard lock(mutex_);
    ++flushes_requested_;
    schedule(clock_());
    return flushes_requested_;
}

bool CommitQueue::wait_for_flush(std::uint64_t number) {
    std::unique_lock lock(mutex_);
    finished_.wait(lock, [&] { return flushes_done_ >= number; });
    return on_disk_;
}

void CommitQueue::close() {
    const std::lock_guard lock(mutex_);
    closing_ = true;
    schedule(clock_());
}

bool CommitQueue::closing() const {
    const std::lock_guard lock(mutex_);
    return closing_;
}

bool CommitQueue::is_responsive(Duration timeout) const {
    const std::lock_guard lock(mutex_);
    return std::min(waiting_since_, taken_since_) >= clock_() - timeout - interval_;
}

Steady::time_point CommitQueue::due() const {
    if (waiting_since_ == never) {
        return requested_for_;
    }
    const Steady::time_point complete =
        std::max(round_ended_, waiting_since_) + std::min(max_round_gap, interval_ / 10);
    return std::min({requested_for_, waiting_since_ + interval_,
                     rounds_ == 0 ? std::max(complete, next_slot_) : never});
}

bool CommitQueue::is_due() const {
    const std::lock_guard lock(mutex_);
    return due() <= clock_();
}

bool CommitQueue::wait() {
    std::unique_lock lock(mutex_);
    while (!closing_ && due() > clock_()) {
        timer_.set(asleep_until_.emplace(due()));
        lock.unlock();
        timer_.sleep();
        lock.lock();
    }
    asleep_until_.reset();
    return closing_ || flushes_requested_ > flushes_taken_;
}

void CommitQueue::take(RecordBatch& batch) {
    batch.items.clear();
    batch.payloads.clear();
    if (batch.payloads.capacity() + batch.items.capacity() * sizeof(RecordBatch::Item) >
        2 * early_commit_bytes) {
        batch = {};
    }
    batch.done = 0;

    const std::lock_guard lock(mutex_);
    const Steady::time_point now = clock_();
    if (waiting_since_ != never && requested_for_ > now) {
        // One unused slot carries over, and slots come slightly faster than the interval, so that
        // commits drift to the ends of rounds and stay there.
        next_slot_ = std::max(next_slot_, now - interval_) + interval_ * 99 / 100;
    }
    std::swap(batch, waiting_);
    taken_since_ = std::exchange(waiting_since_, never);
    requested_for_ = never;
    flushes_taken_ = flushes_requested_;
}

void CommitQueue::finish(bool on_disk) {
    const std::lock_guard lock(mutex_);
    taken_since_ = never;
    on_disk_ = on_disk;
    flushes_done_ = flushes_taken_;
    finished_.notify_all();
}

} // namespace fieldferry::storage::detail
