// A steady clock that a test can advance, for one process, by LD_PRELOAD. The file
// $STEADY_CLOCK_OFFSET holds the seconds to add. libfaketime cannot do this, because it does not
// intercept pthread_cond_clockwait, which std::condition_variable uses.

#include <array>
#include <cerrno>
#include <cstdlib>
#include <ctime>

#include <dlfcn.h>
#include <fcntl.h>
#include <pthread.h>
#include <unistd.h>

namespace {

long offset() {
    std::array<char, 24> text{};
    const char* path = std::getenv("STEADY_CLOCK_OFFSET");
    const int file = path != nullptr ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    if (file < 0) {
        return 0;
    }
    const ssize_t size = read(file, text.data(), text.size() - 1);
    close(file);
    return size > 0 ? std::strtol(text.data(), nullptr, 10) : 0;
}

int real_time(clockid_t clock, timespec* now) {
    static const auto real =
        reinterpret_cast<decltype(&clock_gettime)>(dlsym(RTLD_NEXT, "clock_gettime"));
    return real(clock, now);
}

} // namespace

extern "C" int clock_gettime(clockid_t clock, timespec* now) noexcept {
    const int result = real_time(clock, now);
    if (result == 0 && clock == CLOCK_MONOTONIC) {
        now->tv_sec += offset();
    }
    return result;
}

// Waits one second at a time, so that a waiting thread notices a new offset. It never reports a
// timeout before the deadline: an earlier return is a spurious wake-up, which callers must allow.
extern "C" int pthread_cond_clockwait(pthread_cond_t* condition, pthread_mutex_t* mutex,
                                      clockid_t clock, const timespec* deadline) {
    static const auto real = reinterpret_cast<decltype(&pthread_cond_clockwait)>(
        dlsym(RTLD_NEXT, "pthread_cond_clockwait"));
    if (clock != CLOCK_MONOTONIC) {
        return real(condition, mutex, clock, deadline);
    }
    timespec until = *deadline;
    until.tv_sec -= offset();
    timespec soon{};
    real_time(clock, &soon);
    ++soon.tv_sec;
    if (until.tv_sec <= soon.tv_sec) {
        return real(condition, mutex, clock, &until);
    }
    const int result = real(condition, mutex, clock, &soon);
    return result == ETIMEDOUT ? 0 : result;
}
