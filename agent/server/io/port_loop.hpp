#pragma once

#include <memory>
#include <vector>

#include <poll.h>

#include "agent/server/port.hpp"
#include "agent/server/unit.hpp"

namespace fieldferry::server {

/// What differs between the kinds of port. One thread calls it.
class PortLoop {
public:
    virtual ~PortLoop() = default;

    /// Does what can be done without waiting. `watched` holds what the last call asked for, with
    /// the results, and is empty at first. Replaces it, and returns when the next call is due.
    virtual Steady::time_point step(std::vector<pollfd>& watched, Steady::time_point now) = 0;
    /// Sends the sessions' last replies.
    virtual void finish() = 0;
    /// Brings `status` up to date.
    virtual void report(PortStatus& status) const = 0;
};

std::unique_ptr<PortLoop> make_tcp_loop(Unit& unit, const Wake& wake);
std::unique_ptr<PortLoop> make_serial_loop(Unit& unit, const Wake& wake);

} // namespace fieldferry::server
