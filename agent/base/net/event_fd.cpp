#include "agent/base/net/event_fd.hpp"

#include <sys/eventfd.h>

namespace fieldferry::net {

EventFd::EventFd() : fd_(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) {}

void EventFd::notify() const {
    eventfd_write(fd(), 1);
}

void EventFd::clear() const {
    eventfd_t count = 0;
    eventfd_read(fd(), &count);
}

} // namespace fieldferry::net
