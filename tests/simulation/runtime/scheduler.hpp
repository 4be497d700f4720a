#pragma once

#include <functional>
#include <string>

#include "tests/simulation/runtime/random.hpp"

/// The virtual clock, and the agent's threads. One thread runs at a time, in an order that the seed
/// picks, and time passes when all of them wait. There is one scheduler in a process, because the
/// replaced C library functions must find it.
namespace fieldferry::sim::scheduler {

using ThreadId = int;

/// A thread is held up for this long at most, as on a busy machine.
inline constexpr Time longest_pause = 20ms;

void start(std::uint64_t seed);

/// Runs threads and timers until `end`. Returns an error if the threads never let time pass.
std::string run_until(Time end);

Time now();

/// `action` runs outside all threads, so it must not wait or call the agent.
void at(Time time, std::function<void()> action);
inline void after(Time delay, std::function<void()> action) {
    at(now() + delay, std::move(action));
}

ThreadId spawn(std::string name, std::function<void()> body);
[[nodiscard]] bool is_alive(ThreadId thread);
/// No thread runs again, and nothing is destroyed. Call it from a timer.
void kill_all_threads();
/// Each thread, and what it waits for.
std::string describe_threads();

/// Zero outside a thread.
ThreadId current();

// For threads only.

void set_name(std::string name);
/// Waits for `wake(key)`; false if `deadline` came first. `what` is for `describe_threads`.
bool wait(const void* key, const char* what, Time deadline = forever);
void sleep(Time length);
void join(ThreadId thread);
/// A point at which another thread may run first.
void preempt();
/// Reading a clock takes time, so that two readings differ and a busy loop is noticed.
void tick();

void wake(const void* key);
void wake_one(const void* key);

/// What the agent's clocks show. The steady clock starts again at a reboot.
Time steady_offset();
void reboot();
inline constexpr Time wall_offset = 1'900'000'000s;

} // namespace fieldferry::sim::scheduler
