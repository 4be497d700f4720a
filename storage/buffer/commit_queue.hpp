#pragma once

#include <condition_variable>
#include <mutex>
#include <optional>
#include <vector>

#include "storage/buffer/commit_timer.hpp"
#include "storage/buffer/summary.hpp"
#include "storage/steady_clock.hpp"

namespace fieldferry::storage::detail {

/// Records that were added and are not yet numbered, timestamped or committed.
struct RecordBatch {
    struct Item {
        std::shared_ptr<const Layout> layout; ///< null for an event
        Steady::time_point at;
        std::optional<Timestamp> ts; ///< instead of `at`
        bool partial = false;
        std::size_t offset = 0;
        std::size_t size = 0;
    };

    std::vector<Item> items;
    Bytes payloads;
    SourceCounters overflow; ///< counts of later records that did not fit in the queue
    std::size_t done = 0;    ///< items that are committed

    [[nodiscard]] bool finished() const { return done == items.size() && overflow.empty(); }
};

/// The bounded queue to the commit thread. It also decides when that thread wakes.
class CommitQueue {
public:
    CommitQueue(Duration commit_interval, SteadyClock clock)
        : clock_(std::move(clock)), interval_(commit_interval) {}

    /// Fills in the item's `offset` and `size`.
    void add(RecordBatch::Item item, bool urgent, ByteView payload);
    void begin_round();
    void end_round();
    void set_interval(Duration commit_interval);

    /// Requests a commit within `delay`, with or without new records.
    void request(Duration delay = {});
    /// The same, but late enough to share a commit with the next round's samples.
    void request_soon();
    /// Requests a commit of all that was added so far. Returns a number for `wait_for_flush`.
    std::uint64_t request_flush();
    /// Returns whether that commit reached the disk.
    bool wait_for_flush(std::uint64_t number);
    void close();

    [[nodiscard]] bool closing() const;
    [[nodiscard]] bool is_responsive(Duration timeout) const;

    // For the commit thread.

    [[nodiscard]] bool is_due() const;
    /// Returns when a commit is due: true if a flush or `close` is waiting for it.
    bool wait();
    /// Replaces `batch`, and reuses its memory.
    void take(RecordBatch& batch);
    /// Call when all that was taken is committed, to the disk or to memory.
    void finish(bool on_disk);

private:
    [[nodiscard]] Steady::time_point due() const;
    /// Brings the commit forward to `time`, and moves the end of the thread's sleep to match.
    void schedule(Steady::time_point time);

    static constexpr Steady::time_point never = Steady::time_point::max();

    const SteadyClock clock_;
    mutable std::mutex mutex_;
    CommitTimer timer_;
    std::condition_variable finished_;
    Duration interval_;
    RecordBatch waiting_;
    bool closing_ = false;
    bool on_disk_ = true;
    int rounds_ = 0;
    Steady::time_point waiting_since_ = never;
    Steady::time_point taken_since_ = never;
    Steady::time_point requested_for_ = never;
    Steady::time_point next_slot_;
    Steady::time_point round_ended_;
    std::optional<Steady::time_point> asleep_until_;
    std::uint64_t flushes_requested_ = 0;
    std::uint64_t flushes_taken_ = 0;
    std::uint64_t flushes_done_ = 0;
};

} // namespace fieldferry::storage::detail
