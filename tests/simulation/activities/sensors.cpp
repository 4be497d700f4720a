// The levels that alarms and controls watch.
#include <fmt/core.h>

#include "tests/simulation/registry.hpp"
#include "tests/simulation/world/world.hpp"

namespace fieldferry::sim {
namespace {

// No level is ten times another, so a reading shows which scale it was given.
Raw low_level(Random& random) {
    return random.between(100, Site::Alarm::above - Site::Alarm::hysteresis);
}

Raw high_level(Random& random) {
    return random.between(Site::Alarm::above + 1, 999);
}

std::size_t watched_sensor(const World& world, Random& random) {
    return world.site().alarms[random.below(world.site().alarms.size())].point;
}

void move_level(World& world, Random& random, std::size_t sensor) {
    const Raw level = random.percent(15)   ? Site::Alarm::above - 20
                      : random.percent(45) ? high_level(random)
                                           : low_level(random);
    world.field.set_level(sensor, level);
    world.remark(fmt::format("{} is now {} (raw)", world.site().full_name(sensor), level));
}

void move_levels(World& world, Random& random) {
    World::repeat(random, random.pick<Time>({8s, 25s, 60s}),
                  [&] { move_level(world, random, watched_sensor(world, random)); });
    for (const Site::Control& control : world.site().controls) {
        World::repeat(
            random, random.pick<Time>({6s, 15s, 30s}),
            [&world, &random, sensor = control.sensor] { move_level(world, random, sensor); });
    }
}

/// Each poll finds the level on the other side of the limit.
void flap_levels(World& world, Random& random) {
    World::repeat(random, 70s, [&] {
        const Site::Alarm alarm = random.pick(world.site().alarms);
        const std::size_t sensor = alarm.point;
        const Time interval = world.site().devices[world.site().points[sensor].device].interval;
        const int changes = random.between(5, 40);
        world.remark(fmt::format("{} crosses its limit {} times in {} ms",
                                 world.site().full_name(sensor), changes,
                                 interval * changes / 1ms));
        if (!alarm.on_raise.empty() && random.percent(50)) {
            // Then the alarm changes faster than its output can be written.
            const std::size_t device = world.site().points[alarm.on_raise.front().point].device;
            world.field.faults(device).slow_percent = 65;
            world.remark(world.site().devices[device].name + " is slow meanwhile", device);
            World::end_after(interval * changes,
                             [&world, device] { world.field.faults(device).slow_percent = 0; });
        }
        for (int i = 0; i < changes; ++i) {
            World::end_after(interval * i, [&world, &random, sensor, i] {
                world.field.set_level(sensor, i % 2 == 0 ? high_level(random) : low_level(random));
            });
        }
    });
}

const Registered<Activity> moving_levels{"moving levels", {90, move_levels}};
const Registered<Activity> flapping_levels{"flapping levels", {35, flap_levels}};

} // namespace
} // namespace fieldferry::sim
