#include "agent/base/net/waiter.hpp"

#include <algorithm>
#include <array>

namespace fieldferry::net {

int wait_for_any(std::span<pollfd> watched, Steady::time_point until) {
    const auto now = Steady::now();
    const auto left = std::clamp(until, now, now + std::chrono::hours{1}) - now;
    const auto seconds = std::chrono::floor<std::chrono::seconds>(left);
    timespec limit{};
    limit.tv_sec = static_cast<time_t>(seconds.count());
    limit.tv_nsec = static_cast<long>(std::chrono::nanoseconds{left - seconds}.count());
    return ppoll(watched.data(), watched.size(), &limit, nullptr);
}

void Waiter::interrupt() {
    interrupted_ = true;
    wakeup_.notify();
}

Waited Waiter::readable(int fd, Steady::time_point until) const {
    return wait(fd, POLLIN, until);
}

Waited Waiter::writable(int fd, Steady::time_point until) const {
    return wait(fd, POLLOUT, until);
}

void Waiter::sleep(Steady::time_point until) const {
    static_cast<void>(wait(-1, 0, until));
}

Waited Waiter::wait(int fd, short events, Steady::time_point until) const {
    std::array<pollfd, 2> watched{{{fd, events, 0}, {wakeup_.fd(), POLLIN, 0}}};
    while (!interrupted_) {
        // A process that was out of descriptors has no eventfd, and must look at the flag instead.
        const int count = wait_for_any(
            watched, wakeup_.fd() >= 0 ? until : std::min(until, Steady::now() + Duration{100}));
        if (count > 0 && watched[0].revents != 0 && !interrupted_) {
            return Waited::ready;
        }
        if (count <= 0 && Steady::now() >= until) {
            return Waited::timed_out;
        }
    }
    return Waited::interrupted;
}

} // namespace fieldferry::net
