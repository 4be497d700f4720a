#include "storage/buffer/commit_timer.hpp"

#include <algorithm>
#include <cerrno>
#include <cstdint>
#include <system_error>

#include <sys/timerfd.h>
#include <unistd.h>

namespace fieldferry::storage::detail {

CommitTimer::CommitTimer() : fd_(timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC)) {
    if (fd_ < 0) {
        throw std::system_error(errno, std::generic_category(), "cannot create the buffer's timer");
    }
}

CommitTimer::~CommitTimer() {
    close(fd_);
}

void CommitTimer::set(Steady::time_point time) const {
    using namespace std::chrono;
    itimerspec setting{}; // zero stops it
    if (time != Steady::time_point::max()) {
        const auto left = std::clamp<nanoseconds>(time - Steady::now(), 1ns, 24h);
        setting.it_value.tv_sec = static_cast<time_t>(left / 1s);
        setting.it_value.tv_nsec = static_cast<long>((left % 1s).count());
    }
    timerfd_settime(fd_, 0, &setting, nullptr);
}

void CommitTimer::sleep() const {
    std::uint64_t expiries = 0;
    [[maybe_unused]] const ssize_t size = read(fd_, &expiries, sizeof(expiries));
}

} // namespace fieldferry::storage::detail
