// The fortified longjmp refuses to change stacks.
#undef _FORTIFY_SOURCE

#include "tests/simulation/runtime/fiber.hpp"

#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <utility>

#include <cxxabi.h>
#include <sys/mman.h>
#include <ucontext.h>

// Null without AddressSanitizer.
extern "C" {
[[gnu::weak, gnu::visibility("default")]] void
__sanitizer_start_switch_fiber(void** fake_stack, const void* stack, std::size_t size);
[[gnu::weak, gnu::visibility("default")]] void
__sanitizer_finish_switch_fiber(void* fake_stack, const void** old_stack, std::size_t* old_size);
}

namespace fieldferry::sim {
namespace {

constexpr std::size_t stack_bytes = std::size_t{1} << 20U;
constexpr std::size_t guard_bytes = std::size_t{1} << 16U;

Fiber* leaving = nullptr;
Fiber* entering = nullptr;

} // namespace

Fiber::Fiber(void (*entry)()) : entry_(entry), stack_size_(stack_bytes) {
    void* memory = mmap(nullptr, guard_bytes + stack_bytes, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK, -1, 0);
    if (memory == MAP_FAILED || mprotect(memory, guard_bytes, PROT_NONE) != 0) {
        std::abort();
    }
    stack_ = static_cast<char*>(memory) + guard_bytes;
}

void Fiber::switch_to(Fiber& next) {
    errno_ = errno;
    std::memcpy(static_cast<void*>(&exceptions_), abi::__cxa_get_globals(), sizeof exceptions_);
    leaving = this;
    entering = &next;
    if (_setjmp(registers_) == 0) {
        entering->resume();
    }
    finish_switch(entering->fake_stack_);
}

void Fiber::resume() {
    errno = errno_;
    std::memcpy(abi::__cxa_get_globals(), &exceptions_, sizeof exceptions_);
    if (__sanitizer_start_switch_fiber != nullptr) {
        __sanitizer_start_switch_fiber(&leaving->fake_stack_, stack_, stack_size_);
    }
    if (entry_ == nullptr) {
        _longjmp(registers_, 1);
    }
    static ucontext_t context;
    getcontext(&context);
    context.uc_stack.ss_sp = const_cast<void*>(entering->stack_);
    context.uc_stack.ss_size = entering->stack_size_;
    makecontext(&context, begin, 0);
    setcontext(&context);
    std::abort();
}

void Fiber::begin() {
    finish_switch(nullptr);
    std::exchange(entering->entry_, nullptr)();
}

void Fiber::finish_switch(void* fake_stack) {
    if (__sanitizer_finish_switch_fiber != nullptr) {
        __sanitizer_finish_switch_fiber(fake_stack, &leaving->stack_, &leaving->stack_size_);
    }
}

} // namespace fieldferry::sim
