#pragma once

#include <memory>
#include <vector>

#include <poll.h>

#include "agent/base/time.hpp"

namespace fieldferry::simulation {

class Actor;
using Actors = std::vector<std::unique_ptr<Actor>>;

/// One descriptor's share of the simulation's loop. It never blocks.
class Actor {
public:
    virtual ~Actor() = default;

    /// The descriptor is negative when there is none to wait for.
    [[nodiscard]] virtual pollfd interest() const = 0;
    /// When it must act even if its descriptor stays quiet.
    [[nodiscard]] virtual Steady::time_point due() const { return never; }

    /// `ready` tells whether the descriptor has news. It may add to `newcomers`. Returns false
    /// when it has finished for good.
    virtual bool act(bool ready, Steady::time_point now, Actors& newcomers) = 0;
};

} // namespace fieldferry::simulation
