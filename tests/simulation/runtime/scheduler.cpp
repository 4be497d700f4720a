#include "tests/simulation/runtime/scheduler.hpp"

#include <algorithm>
#include <deque>
#include <map>
#include <vector>

#include <fmt/core.h>

#include "tests/simulation/runtime/fiber.hpp"

namespace fieldferry::sim::scheduler {
namespace {

constexpr Time uptime_at_start = 2s;
/// Far more clock readings and locks than a flood of commands needs in one virtual second.
constexpr int max_steps_per_second = 2'000'000;

struct Thread {
    ThreadId id = 0;
    std::string name;
    std::function<void()> body;
    Fiber fiber;
    bool alive = true;
    const char* waits_for = nullptr; ///< null while it can run
    const void* key = nullptr;
    Time deadline = forever;
    bool timed_out = false;
};

struct Machine {
    Random random{0, ""};
    int preempt_one_in = 1;
    Time now{0};
    Time steady_offset = uptime_at_start;
    std::multimap<Time, std::function<void()>> timers;
    std::deque<Thread> threads; ///< by id, from 1
    std::vector<Thread*> alive;
    Fiber main;
    Time counting_since{0};
    int steps = 0;
    std::string error;
};

// Plain pointers, because libraries take locks before any constructor has run.
Machine* machine = nullptr;
Thread* running = nullptr;

void leave_thread() {
    running->fiber.switch_to(machine->main);
}

void thread_main() {
    running->body();
    running->body = nullptr;
    running->alive = false;
    std::erase(machine->alive, running);
    wake(running);
    leave_thread();
}

void count_step() {
    if (machine->now - machine->counting_since > 1s) {
        machine->counting_since = machine->now;
        machine->steps = 0;
    }
    if (++machine->steps > max_steps_per_second) {
        machine->error = fmt::format("the thread `{}` is in a busy loop", running->name);
        leave_thread();
    }
}

/// One of the threads for which `matches` is true, or null.
template <typename Matches> Thread* pick_thread(const Matches& matches) {
    const auto count = std::ranges::count_if(machine->alive, matches);
    std::size_t skip = count > 1 ? machine->random.below(count) : 0;
    for (Thread* thread : machine->alive) {
        if (matches(thread) && skip-- == 0) {
            return thread;
        }
    }
    return nullptr;
}

void make_runnable(Thread& thread, bool timed_out) {
    thread.waits_for = nullptr;
    thread.key = nullptr;
    thread.deadline = forever;
    thread.timed_out = timed_out;
}

/// Runs the timers and ends the waits that are due. Returns when the next one is.
Time run_due() {
    auto& timers = machine->timers;
    while (!timers.empty() && timers.begin()->first <= machine->now) {
        timers.extract(timers.begin()).mapped()();
    }
    Time next = timers.empty() ? forever : timers.begin()->first;
    for (Thread* thread : machine->alive) {
        if (thread->deadline <= machine->now) {
            make_runnable(*thread, true);
        }
        next = std::min(next, thread->deadline);
    }
    return next;
}

} // namespace

void start(std::uint64_t seed) {
    machine = new Machine{.random = {seed, "scheduler"}};
    machine->preempt_one_in = machine->random.pick({8, 40, 400});
}

std::string run_until(Time end) {
    while (machine->now < end && machine->error.empty()) {
        const Time next = run_due();
        running = pick_thread([](const Thread* thread) { return thread->waits_for == nullptr; });
        if (running != nullptr) {
            machine->main.switch_to(running->fiber);
            running = nullptr;
        } else {
            machine->now = std::min(next, end);
        }
    }
    return machine->error;
}

Time now() {
    return machine != nullptr ? machine->now : Time{0};
}

void at(Time time, std::function<void()> action) {
    machine->timers.emplace(time, std::move(action));
}

ThreadId spawn(std::string name, std::function<void()> body) {
    const auto id = static_cast<ThreadId>(machine->threads.size() + 1);
    machine->threads.push_back({id, std::move(name), std::move(body), Fiber{thread_main}});
    machine->alive.push_back(&machine->threads.back());
    return id;
}

bool is_alive(ThreadId thread) {
    return machine->threads.at(thread - 1).alive;
}

void kill_all_threads() {
    for (Thread* thread : machine->alive) {
        thread->alive = false;
    }
    machine->alive.clear();
}

std::string describe_threads() {
    std::string text;
    for (const Thread* thread : machine->alive) {
        text += fmt::format("{}`{}` waits for {}{}", text.empty() ? "" : ", ", thread->name,
                            thread->waits_for != nullptr ? thread->waits_for : "nothing",
                            thread->deadline < forever ? " with a timeout" : "");
    }
    return text;
}

ThreadId current() {
    return running != nullptr ? running->id : 0;
}

void set_name(std::string name) {
    running->name = std::move(name);
}

bool wait(const void* key, const char* what, Time deadline) {
    count_step();
    running->key = key;
    running->waits_for = what;
    // A real timer is never exact.
    running->deadline =
        deadline < forever ? deadline + machine->random.between(1us, 100us) : forever;
    leave_thread();
    return !running->timed_out;
}

void sleep(Time length) {
    wait(nullptr, "time to pass", now() + length);
}

void join(ThreadId thread) {
    while (is_alive(thread)) {
        wait(&machine->threads.at(thread - 1), "another thread to end");
    }
}

void preempt() {
    count_step();
    if (machine->random.below(machine->preempt_one_in) != 0) {
        return;
    }
    if (machine->random.below(200) == 0) {
        sleep(machine->random.between(0ms, longest_pause));
    } else {
        leave_thread();
    }
}

void tick() {
    machine->now += 50ns;
    count_step();
}

void wake(const void* key) {
    for (Thread* thread : machine->alive) {
        if (thread->key == key) {
            make_runnable(*thread, false);
        }
    }
}

void wake_one(const void* key) {
    if (Thread* thread = pick_thread([key](const Thread* each) { return each->key == key; })) {
        make_runnable(*thread, false);
    }
}

Time steady_offset() {
    return machine->steady_offset;
}

void reboot() {
    machine->steady_offset = uptime_at_start - machine->now;
}

} // namespace fieldferry::sim::scheduler
