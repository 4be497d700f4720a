#pragma once

#include <fieldferry/time.hpp>

namespace fieldferry::storage::detail {

/// A sleep whose end other threads can move without waking the sleeping thread, which a condition
/// variable cannot do.
class CommitTimer {
public:
    CommitTimer();
    ~CommitTimer();
    CommitTimer(const CommitTimer&) = delete;
    CommitTimer& operator=(const CommitTimer&) = delete;

    /// Replaces the earlier time, even if that has passed. `time_point::max()` is never.
    void set(Steady::time_point time) const;
    /// It may return early.
    void sleep() const;

private:
    int fd_;
};

} // namespace fieldferry::storage::detail
