// Settings and formula points, and the commands that change the settings.
#include "tests/simulation/activities/commands.hpp"
#include "tests/simulation/registry.hpp"
#include "tests/simulation/world/world.hpp"

namespace fieldferry::sim {
namespace {

void add_computed_points(Site& site, Random& random) {
    site.computed_interval = random.pick<Time>({1s, 2s, 5s});
    site.settings.push_back({"setpoint", false, 400});
    if (random.percent(50)) {
        site.formulas.push_back(random.pick(site.sensors()));
    }
}

void change_settings(World& world, Random& random) {
    if (world.site().settings.empty()) {
        return;
    }
    const int timed = random.pick({0, 30, 60});
    const auto send = [&world, &random, timed] {
        const Site::Setting setting = random.pick(world.site().settings);
        const double value = random_value(setting, random);
        const Time duration = random.pick<Time>({1s, 5s, 15s, 60s});
        world.agent.submit(make_set(
            setting, value, random.percent(timed) ? std::optional{duration} : std::nullopt));
    };
    World::repeat(random, random.pick<Time>({5s, 15s, 40s}), [&random, send] {
        send();
        if (random.percent(20)) {
            World::end_after(random.between(0s, random.pick<Time>({20ms, 2s})), send);
        }
    });
}

const Registered<Activity> computed_points{"computed points",
                                           {25, [](World&, Random&) {}, add_computed_points}};
const Registered<Activity> setting_commands{"commands to settings", {95, change_settings}};

} // namespace
} // namespace fieldferry::sim
