#pragma once

#include <memory>
#include <vector>

#include <poll.h>

#include "agent/base/time.hpp"

namespace fieldferry::simulation {

class EventHandler;
using EventHandlers = std::vector<std::unique_ptr<EventHandler>>;

/// One descriptor's share of the simulation's loop. It never blocks.
class EventHandler {
public:
    virtual ~EventHandler() = default;

    /// The descriptor is negative when there is none to wait for.
    [[nodiscard]] virtual pollfd poll_entry() const = 0;
    /// When it must act even if its descriptor stays quiet.
    [[nodiscard]] virtual Steady::time_point due() const { return never; }

    /// `ready` tells whether the descriptor has news. It may add to `new_handlers`. Returns false
    /// when it has finished for good.
    virtual bool handle(bool ready, Steady::time_point now, EventHandlers& new_handlers) = 0;
};

} // namespace fieldferry::simulation
