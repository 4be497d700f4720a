#pragma once

#include <csetjmp>
#include <cstddef>

namespace fieldferry::sim {

/// A stack, and the state of the code that runs on it. A switch makes no system call.
class Fiber {
public:
    /// The process's own stack.
    Fiber() = default;
    /// `entry` runs at the first switch to this fiber, and must not return. The stack is never
    /// freed, because a crashed agent's objects stay on it.
    explicit Fiber(void (*entry)());

    /// Call it on the running fiber. It returns when another one switches back.
    void switch_to(Fiber& next);

private:
    /// The C++ runtime's record of the exceptions that a thread is handling.
    struct Exceptions {
        void* caught = nullptr;
        unsigned uncaught = 0;
    };

    static void begin();
    static void finish_switch(void* fake_stack);
    [[noreturn]] void resume();

    std::jmp_buf registers_{};
    void (*entry_)() = nullptr; ///< null once it has started
    const void* stack_ = nullptr;
    std::size_t stack_size_ = 0;
    void* fake_stack_ = nullptr; ///< of AddressSanitizer
    Exceptions exceptions_;
    int errno_ = 0;
};

} // namespace fieldferry::sim
