#pragma once

#include <atomic>
#include <cstdint>

#include <fieldferry/time.hpp>

#include "agent/base/fd.hpp"

namespace fieldferry::links {

/// A descriptor that one thread makes readable to wake another.
class EventFd {
public:
    EventFd();

    void notify() const;
    void clear() const;
    [[nodiscard]] int fd() const { return fd_.get(); }

private:
    Fd fd_;
};

enum class Waited : std::uint8_t { ready, timed_out, interrupted };

/// Every wait of a link goes through its waiter, so that one call can end them all.
class Waiter {
public:
    /// From any thread, for good.
    void interrupt();
    [[nodiscard]] bool interrupted() const { return interrupted_; }

    /// An error or a hang-up on `fd` counts as ready.
    [[nodiscard]] Waited readable(int fd, Steady::time_point until) const;
    [[nodiscard]] Waited writable(int fd, Steady::time_point until) const;
    void sleep(Steady::time_point until) const;

private:
    [[nodiscard]] Waited wait(int fd, short events, Steady::time_point until) const;

    EventFd wakeup_;
    std::atomic<bool> interrupted_{false};
};

} // namespace fieldferry::links
