#include "agent/base/net/waiter.hpp"

#include <algorithm>
#include <array>

#include <poll.h>

namespace fieldferry::net {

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
    // A process that was out of descriptors has no eventfd, and must look at the flag instead.
    const Steady::duration max_wait = wakeup_.fd() >= 0 ? Duration{3'600'000} : Duration{100};
    std::array<pollfd, 2> watched{{{fd, events, 0}, {wakeup_.fd(), POLLIN, 0}}};
    while (!interrupted_) {
        const auto left = std::clamp(until - Steady::now(), Steady::duration{0}, max_wait);
        const auto seconds = std::chrono::floor<std::chrono::seconds>(left);
        timespec limit{};
        limit.tv_sec = static_cast<time_t>(seconds.count());
        limit.tv_nsec = static_cast<long>(std::chrono::nanoseconds{left - seconds}.count());
        const int count = ppoll(watched.data(), watched.size(), &limit, nullptr);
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
