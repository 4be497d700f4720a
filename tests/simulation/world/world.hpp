#pragma once

#include <functional>
#include <optional>
#include <string>

#include "tests/simulation/runtime/scheduler.hpp"
#include "tests/simulation/world/agent_process.hpp"

namespace fieldferry::sim {

/// One simulated site: what activities act on.
struct World {
    /// No fault and no command begins after this, and every fault has ended.
    static constexpr Time calm_from = 450s;
    /// Then the agent is stopped for the last time.
    static constexpr Time length = 600s;

    World(const Site& site, std::uint64_t seed)
        : field(site, history, {seed, "field"}), disk(history, {seed, "disk"}), panel(history),
          agent(site, history, field, disk, panel) {}

    History history;
    Field field;
    Disk disk;
    Panel panel;
    AgentProcess agent;

    /// The names and scales that a client knows. Indexes are the same in every generation.
    [[nodiscard]] const Site& site() const { return agent.accepted(); }

    /// Adds a line to the timeline.
    void remark(std::string text, std::optional<std::size_t> device = {}) {
        history.remarks.push_back({scheduler::now(), std::move(text), device});
    }

    /// Calls `action` at random times until `calm_from`, about `mean_gap` apart.
    static void repeat(Random& random, Time mean_gap, std::function<void()> action) {
        const Time next = scheduler::now() + random.between(0s, 2 * mean_gap);
        if (next < calm_from) {
            scheduler::at(next, [&random, mean_gap, action = std::move(action)] {
                action();
                repeat(random, mean_gap, action);
            });
        }
    }

    /// Ends a fault after `delay`, or at `calm_from`.
    static void end_after(Time delay, std::function<void()> end) {
        scheduler::at(std::min(scheduler::now() + delay, calm_from), std::move(end));
    }
};

} // namespace fieldferry::sim
