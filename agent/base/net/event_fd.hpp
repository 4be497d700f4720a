#pragma once

#include "agent/base/fd.hpp"

namespace fieldferry::net {

/// A descriptor that one thread makes readable to wake another.
class EventFd {
public:
    EventFd();

    void notify() const;
    void clear() const;
    [[nodiscard]] int fd() const { return fd_.get(); }

private:
    Fd fd_;
};

} // namespace fieldferry::net
