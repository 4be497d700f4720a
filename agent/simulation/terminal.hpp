#pragma once

#include <optional>
#include <string>

#include "agent/base/fd.hpp"

namespace fieldferry::simulation {

struct Pty {
    Fd master;
    Fd slave; ///< kept open, so that the master gets no POLLHUP when the agent closes the port
    std::string name;
};

/// Raw, at 9600 baud. Sets `errno` on failure.
std::optional<Pty> open_pty();

/// The rate that the other end has set. A pty does not store the parity.
int baud_of(const Pty& pty);

} // namespace fieldferry::simulation
