// Replaces the C library's clocks, threads and locks, for the whole process. The agent therefore
// needs no hooks, and cannot read the real clock or wait in real time. Outside a simulated thread
// nothing else runs, so there a lock does nothing.
#include <cerrno>
#include <cstdarg>
#include <cstdlib>
#include <ctime>

#include <dlfcn.h>
#include <linux/futex.h>
#include <pthread.h>
#include <sched.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "tests/simulation/runtime/scheduler.hpp"

using namespace fieldferry::sim;

namespace {

bool in_thread() {
    return scheduler::current() != 0;
}

void preempt_if_in_thread() {
    if (in_thread()) {
        scheduler::preempt();
    }
}

Time clock_offset(clockid_t clock) {
    return clock == CLOCK_REALTIME || clock == CLOCK_REALTIME_COARSE ? scheduler::wall_offset
                                                                     : scheduler::steady_offset();
}

Time length_of(const timespec& time) {
    constexpr std::chrono::seconds longest = 1'000'000h;
    return std::min(std::chrono::seconds{time.tv_sec}, longest) + Time{time.tv_nsec};
}

Time deadline_of(clockid_t clock, const timespec* time) {
    return time != nullptr ? length_of(*time) - clock_offset(clock) : forever;
}

bool try_lock(pthread_mutex_t* mutex) {
    auto& state = mutex->__data;
    // A crashed agent may have held one of the process's static mutexes.
    if (state.__owner == 0 || !scheduler::is_alive(state.__owner)) {
        state.__owner = scheduler::current();
        state.__count = 1;
        return true;
    }
    const bool again = state.__owner == scheduler::current() &&
                       state.__kind == static_cast<int>(PTHREAD_MUTEX_RECURSIVE);
    state.__count += again ? 1 : 0;
    return again;
}

void lock(pthread_mutex_t* mutex) {
    while (!try_lock(mutex)) {
        mutex->__data.__lock = 1; // a thread waits
        scheduler::wait(mutex, "a mutex");
    }
}

void unlock(pthread_mutex_t* mutex) {
    auto& state = mutex->__data;
    if (--state.__count == 0) {
        state.__owner = 0;
        if (state.__lock != 0) {
            state.__lock = 0;
            scheduler::wake(mutex);
        }
    }
}

int wait_for_signal(pthread_cond_t* condition, pthread_mutex_t* mutex, Time deadline) {
    unlock(mutex);
    const bool woken = scheduler::wait(condition, "a condition variable", deadline);
    lock(mutex);
    return woken ? 0 : ETIMEDOUT;
}

int lock_shared_mutex(pthread_rwlock_t* mutex, bool to_write) {
    if (in_thread()) {
        scheduler::preempt();
        auto& state = mutex->__data;
        while (state.__writers > 0 || (to_write && state.__readers > 0)) {
            scheduler::wait(mutex, "a shared mutex");
        }
        ++(to_write ? state.__writers : state.__readers);
    }
    return 0;
}

/// std::future and std::atomic wait like this.
long futex(const int* word, int operation, int expected, const timespec* limit) {
    const int command = operation & FUTEX_CMD_MASK;
    if (command == FUTEX_WAKE || command == FUTEX_WAKE_BITSET) {
        scheduler::wake(word);
        return 0;
    }
    if (*word != expected) {
        errno = EAGAIN;
        return -1;
    }
    const clockid_t clock =
        (operation & FUTEX_CLOCK_REALTIME) != 0 ? CLOCK_REALTIME : CLOCK_MONOTONIC;
    const Time deadline = command == FUTEX_WAIT && limit != nullptr
                              ? scheduler::now() + length_of(*limit)
                              : deadline_of(clock, limit);
    if (scheduler::wait(word, "a future", deadline)) {
        return 0;
    }
    errno = ETIMEDOUT;
    return -1;
}

template <typename Function> Function* original(const char* name) {
    return reinterpret_cast<Function*>(dlsym(RTLD_NEXT, name));
}

} // namespace

#pragma GCC visibility push(default)
extern "C" {

int clock_gettime(clockid_t clock, timespec* time) noexcept {
    if (!in_thread()) {
        return original<decltype(clock_gettime)>("clock_gettime")(clock, time);
    }
    scheduler::tick();
    const Time shown = scheduler::now() + clock_offset(clock);
    *time = {shown / 1s, (shown % 1s).count()};
    return 0;
}

int nanosleep(const timespec* length, timespec* /*left*/) {
    scheduler::sleep(length_of(*length));
    return 0;
}

int clock_nanosleep(clockid_t clock, int flags, const timespec* time, timespec* /*left*/) {
    scheduler::sleep((flags & TIMER_ABSTIME) != 0 ? deadline_of(clock, time) - scheduler::now()
                                                  : length_of(*time));
    return 0;
}

int sched_yield() noexcept {
    preempt_if_in_thread();
    return 0;
}

/// It takes six arguments, as the original does, however many the caller gave.
[[gnu::no_sanitize_address]] long syscall(long number, ...) noexcept {
    va_list list;
    va_start(list, number);
    void* arguments[6];
    for (void*& argument : arguments) {
        argument = va_arg(list, void*); // NOLINT(clang-analyzer-valist.Uninitialized)
    }
    va_end(list);
    const auto as_int = [](void* bits) { return static_cast<int>(reinterpret_cast<long>(bits)); };
    if (number == SYS_futex && in_thread()) {
        return futex(static_cast<int*>(arguments[0]), as_int(arguments[1]), as_int(arguments[2]),
                     static_cast<timespec*>(arguments[3]));
    }
    return original<long(long, ...)>("syscall")(number, arguments[0], arguments[1], arguments[2],
                                                arguments[3], arguments[4], arguments[5]);
}

int pthread_create(pthread_t* thread, const pthread_attr_t* /*attributes*/, void* (*body)(void*),
                   void* argument) noexcept {
    *thread = scheduler::spawn("unnamed", [body, argument] { body(argument); });
    preempt_if_in_thread();
    return 0;
}

int pthread_join(pthread_t thread, void** /*result*/) {
    scheduler::join(static_cast<scheduler::ThreadId>(thread));
    return 0;
}

int pthread_detach(pthread_t /*thread*/) noexcept {
    return 0;
}

/// The agent's threads name only themselves.
int pthread_setname_np(pthread_t /*thread*/, const char* name) noexcept {
    scheduler::set_name(name);
    return 0;
}

int pthread_mutex_lock(pthread_mutex_t* mutex) noexcept {
    if (in_thread()) {
        scheduler::preempt();
        lock(mutex);
    }
    return 0;
}

int pthread_mutex_trylock(pthread_mutex_t* mutex) noexcept {
    return !in_thread() || try_lock(mutex) ? 0 : EBUSY;
}

int pthread_mutex_unlock(pthread_mutex_t* mutex) noexcept {
    if (in_thread()) {
        unlock(mutex);
        scheduler::preempt();
    }
    return 0;
}

int pthread_cond_wait(pthread_cond_t* condition, pthread_mutex_t* mutex) {
    return wait_for_signal(condition, mutex, forever);
}

int pthread_cond_timedwait(pthread_cond_t* condition, pthread_mutex_t* mutex,
                           const timespec* limit) {
    return wait_for_signal(condition, mutex, deadline_of(CLOCK_REALTIME, limit));
}

int pthread_cond_clockwait(pthread_cond_t* condition, pthread_mutex_t* mutex, clockid_t clock,
                           const timespec* limit) {
    return wait_for_signal(condition, mutex, deadline_of(clock, limit));
}

int pthread_cond_signal(pthread_cond_t* condition) noexcept {
    if (in_thread()) {
        scheduler::wake_one(condition);
        scheduler::preempt();
    }
    return 0;
}

int pthread_cond_broadcast(pthread_cond_t* condition) noexcept {
    if (in_thread()) {
        scheduler::wake(condition);
        scheduler::preempt();
    }
    return 0;
}

int pthread_rwlock_rdlock(pthread_rwlock_t* mutex) noexcept {
    return lock_shared_mutex(mutex, false);
}

int pthread_rwlock_wrlock(pthread_rwlock_t* mutex) noexcept {
    return lock_shared_mutex(mutex, true);
}

int pthread_rwlock_unlock(pthread_rwlock_t* mutex) noexcept {
    if (in_thread()) {
        auto& state = mutex->__data;
        --(state.__writers > 0 ? state.__writers : state.__readers);
        scheduler::wake(mutex);
    }
    return 0;
}
}
#pragma GCC visibility pop
