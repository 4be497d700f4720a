// Stops, crashes and power cuts.
#include "tests/simulation/registry.hpp"
#include "tests/simulation/world/world.hpp"

namespace fieldferry::sim {
namespace {

enum class Ending : std::uint8_t { stop, crash, power_cut };

void end_agent(World& world, Random& random, Ending ending) {
    if (!world.agent.is_running() || scheduler::now() >= World::calm_from) {
        return;
    }
    const bool reboots = ending == Ending::power_cut || random.percent(20);
    world.agent.on_exit = [&world, &random, ending, reboots] {
        if (ending == Ending::power_cut) {
            world.disk.cut_power();
        }
        // A late reply has passed by then.
        scheduler::after(random.between(3s, random.pick<Time>({4s, 30s})), [&world, reboots] {
            if (reboots) {
                world.agent.reboot();
            }
            world.remark(reboots ? "the agent starts, after a reboot" : "the agent starts");
            world.agent.start();
        });
    };
    if (ending == Ending::stop) {
        world.remark("the agent is told to stop");
        world.agent.stop();
    } else {
        world.remark(ending == Ending::crash ? "the agent crashes" : "the power fails");
        world.agent.kill();
    }
}

/// A random time would seldom fall in the middle of a command or a reload.
template <Ending ending> void end_agent_at_times(World& world, Random& random) {
    World::repeat(random, random.pick<Time>({60s, 150s}), [&] {
        const auto soon = [&] {
            scheduler::after(random.between(0s, random.pick<Time>({2ms, 30ms, 300ms})),
                             [&] { end_agent(world, random, ending); });
        };
        switch (random.below(4)) {
        case 0: world.field.on_next_write = soon; break;
        case 1: world.disk.on_next_sync = soon; break;
        default: soon();
        }
    });
}

const Registered<Activity> stops{"stops", {45, end_agent_at_times<Ending::stop>}};
const Registered<Activity> crashes{"crashes", {30, end_agent_at_times<Ending::crash>}};
const Registered<Activity> power_cuts{"power cuts", {30, end_agent_at_times<Ending::power_cut>}};

} // namespace
} // namespace fieldferry::sim
