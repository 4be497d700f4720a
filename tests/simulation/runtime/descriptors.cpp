// Replaces the C library's functions on descriptors. The real ones would be slower, and a real
// terminal delivers its bytes at a time that the seed does not decide.
#undef _FORTIFY_SOURCE

#include "tests/simulation/runtime/descriptors.hpp"

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstring>
#include <deque>

#include <poll.h>
#include <sys/eventfd.h>
#include <sys/uio.h>
#include <unistd.h>

#include "tests/simulation/runtime/scheduler.hpp"

namespace fieldferry::sim {
namespace {

/// Above every real descriptor, so that `close` does nothing.
constexpr int first_fd = 1 << 30;

struct Slot {
    Descriptor descriptor;
    const void* waiter = nullptr;
};

std::deque<Slot>& slots() {
    static std::deque<Slot> all;
    return all;
}

void wake_waiter(int fd) {
    if (const void* waiter = slots()[fd - first_fd].waiter) {
        scheduler::wake(waiter);
    }
}

int poll_descriptors(std::span<pollfd> watched, Time deadline) {
    const auto set_waiter = [&](const void* waiter) {
        for (const pollfd& each : watched) {
            if (each.fd >= first_fd) {
                slots()[each.fd - first_fd].waiter = waiter;
            }
        }
    };
    for (bool in_time = true;;) {
        int ready = 0;
        for (pollfd& each : watched) {
            const Descriptor* descriptor = Descriptor::find(each.fd);
            const int state =
                descriptor == nullptr ? 0 : POLLOUT | (descriptor->readable() ? POLLIN : 0);
            each.revents = static_cast<short>(each.events & state);
            ready += each.revents != 0 ? 1 : 0;
        }
        if (ready > 0 || !in_time || deadline <= scheduler::now()) {
            return ready;
        }
        set_waiter(watched.data());
        in_time = scheduler::wait(watched.data(), "a descriptor", deadline);
        set_waiter(nullptr);
    }
}

} // namespace

Descriptor& Descriptor::create() {
    Descriptor& descriptor = slots().emplace_back().descriptor;
    descriptor.fd_ = first_fd + static_cast<int>(slots().size() - 1);
    return descriptor;
}

Descriptor* Descriptor::find(int fd) {
    return fd >= first_fd ? &slots().at(fd - first_fd).descriptor : nullptr;
}

void Descriptor::deliver(std::span<const std::uint8_t> bytes) {
    bytes_.insert(bytes_.end(), bytes.begin(), bytes.end());
    wake_waiter(fd_);
}

void Descriptor::hang_up() {
    hung_up_ = true;
    wake_waiter(fd_);
}

long Descriptor::read(void* buffer, std::size_t size) {
    if (bytes_.empty()) {
        errno = EAGAIN;
        return hung_up_ ? 0 : -1;
    }
    const auto count = static_cast<long>(std::min(size, bytes_.size()));
    std::memcpy(buffer, bytes_.data(), count);
    bytes_.erase(bytes_.begin(), bytes_.begin() + count);
    return count;
}

} // namespace fieldferry::sim

using namespace fieldferry::sim;

#pragma GCC visibility push(default)
extern "C" {

int ppoll(pollfd* watched, nfds_t count, const timespec* limit, const sigset_t* /*mask*/) {
    return poll_descriptors(
        {watched, count},
        limit == nullptr ? forever : scheduler::now() + 1s * limit->tv_sec + 1ns * limit->tv_nsec);
}

ssize_t read(int fd, void* buffer, size_t size) {
    if (Descriptor* descriptor = Descriptor::find(fd)) {
        return descriptor->read(buffer, size);
    }
    const iovec whole{buffer, size};
    return readv(fd, &whole, 1);
}

int eventfd(unsigned /*count*/, int /*flags*/) noexcept {
    return Descriptor::create().fd();
}

int eventfd_write(int fd, eventfd_t /*count*/) {
    Descriptor::find(fd)->deliver(std::array<std::uint8_t, 1>{});
    return 0;
}

int eventfd_read(int fd, eventfd_t* count) {
    *count = 1;
    Descriptor::find(fd)->clear();
    return 0;
}
}
#pragma GCC visibility pop
