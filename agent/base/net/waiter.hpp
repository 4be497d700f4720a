#pragma once

#include <atomic>
#include <cstdint>
#include <span>

#include <fieldferry/time.hpp>
#include <poll.h>

#include "agent/base/net/event_fd.hpp"

namespace fieldferry::net {

enum class Waited : std::uint8_t { ready, timed_out, interrupted };

/// As poll(2), whose resolution of 1 ms is too coarse for a serial line. It may return early.
int wait_for_any(std::span<pollfd> watched, Steady::time_point until);

/// Waits on descriptors. Another thread can end all of its waits with one call.
class Waiter {
public:
    /// Thread-safe and permanent.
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

} // namespace fieldferry::net
