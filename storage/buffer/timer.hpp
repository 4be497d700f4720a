#pragma once

#include <fieldferry/time.hpp>

namespace fieldferry::storage::detail {

/// A sleep whose end other threads can move without waking the sleeper, as a condition variable
/// would have to.
class Timer {
public:
    Timer();
    ~Timer();
    Timer(const Timer&) = delete;
    Timer& operator=(const Timer&) = delete;

    /// Replaces the earlier time, even if that has passed. `time_point::max()` is never.
    void set(Steady::time_point time) const;
    /// It may return early.
    void sleep() const;

private:
    int fd_;
};

} // namespace fieldferry::storage::detail
