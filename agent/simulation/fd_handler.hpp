#pragma once

#include <memory>
#include <vector>

#include <poll.h>

#include "agent/base/time.hpp"

namespace fieldferry::simulation {

class FdHandler;
using FdHandlers = std::vector<std::unique_ptr<FdHandler>>;

/// Handles one file descriptor in the simulation's event loop. It never blocks.
class FdHandler {
public:
    virtual ~FdHandler() = default;

    /// The descriptor is negative when there is none to wait for.
    [[nodiscard]] virtual pollfd poll_entry() const = 0;
    /// When `handle` must be called even if the descriptor is not ready.
    [[nodiscard]] virtual Steady::time_point due() const { return never; }

    /// `ready` is true if the descriptor has an event. It may add to `new_handlers`. Returns false
    /// when the handler is finished and can be removed.
    virtual bool handle(bool ready, Steady::time_point now, FdHandlers& new_handlers) = 0;
};

} // namespace fieldferry::simulation
