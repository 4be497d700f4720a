// Devices that are dead, slow or late, or that refuse writes; and links that are down.
#include <set>

#include <fmt/core.h>

#include "tests/simulation/registry.hpp"
#include "tests/simulation/world/world.hpp"

namespace fieldferry::sim {
namespace {

/// Gives the device these faults for a time, unless it already has some.
void impair(World& world, std::size_t device, const DeviceFaults& faults, Time length,
            const std::string& what) {
    static std::set<std::size_t> impaired;
    if (!impaired.insert(device).second) {
        return;
    }
    const bool unreliable = faults.dead || faults.late_percent > 0 || faults.lost_percent > 0;
    world.field.faults(device) = faults;
    world.history.unreliable[device].set(scheduler::now(), unreliable);
    world.remark(world.site().devices[device].name + ' ' + what, device);
    World::end_after(length, [&world, device] {
        impaired.erase(device);
        world.field.faults(device) = {};
        world.history.unreliable[device].set(scheduler::now(), false);
        world.remark(world.site().devices[device].name + " is healthy again", device);
    });
}

std::size_t any_device(const World& world, Random& random) {
    return random.below(world.site().devices.size());
}

std::size_t device_with_output(const World& world, Random& random) {
    return world.site().points[random.pick(world.site().outputs())].device;
}

Time fault_length(Random& random) {
    return random.between(1s, random.pick<Time>({5s, 40s, 150s}));
}

void kill_devices(World& world, Random& random) {
    World::repeat(random, random.pick<Time>({20s, 60s}), [&] {
        impair(world, any_device(world, random), {.dead = true}, fault_length(random), "is dead");
    });
}

/// A power supply or a cable fails.
void kill_many_devices(World& world, Random& random) {
    World::repeat(random, 150s, [&] {
        const Time length = random.between(60s, 250s);
        for (std::size_t device = 0; device < world.site().devices.size(); ++device) {
            if (random.percent(60)) {
                impair(world, device, {.dead = true}, length, "is dead");
            }
        }
    });
}

/// The device of a control's sensor, or of an output that is on.
void impair_running_controls(World& world, Random& random) {
    for (const Site::Control& control : world.site().controls) {
        World::repeat(random, 40s, [&world, &random, control] {
            const std::size_t output = random.pick(control.outputs);
            if (world.history.outputs.at(world.site().location(output)).changes.back().value != 0) {
                const std::size_t point = random.percent(30) ? control.sensor : output;
                impair(world, world.site().points[point].device, {.dead = true},
                       random.between(3s, 60s), "is dead");
            }
        });
    }
}

void slow_devices(World& world, Random& random) {
    World::repeat(random, 50s, [&] {
        const int percent = random.between(15, 70);
        impair(world,
               random.percent(50) ? any_device(world, random) : device_with_output(world, random),
               {.slow_percent = percent}, fault_length(random),
               fmt::format("takes {} % of its timeout to reply", percent));
    });
}

void delay_replies(World& world, Random& random) {
    World::repeat(random, 50s, [&] {
        const int percent = random.pick({10, 30, 100});
        const bool late = random.percent(60);
        impair(world, any_device(world, random),
               {.late_percent = late ? percent : 0, .lost_percent = late ? 0 : percent},
               fault_length(random),
               fmt::format("has {} % of its replies {}", percent, late ? "late" : "lost"));
    });
}

void refuse_writes(World& world, Random& random) {
    World::repeat(random, 60s, [&] {
        const bool refuses = random.percent(65);
        impair(world, device_with_output(world, random),
               {.refuses_writes = refuses, .forgets_writes = !refuses}, fault_length(random),
               refuses ? "refuses writes" : "acknowledges writes and ignores them");
    });
}

void refuse_low_words(World& world, Random& random) {
    World::repeat(random, 15s, [&] {
        const Site::Point& point = world.site().points[random.pick(world.site().outputs())];
        if (point.words() > 1 && world.site().devices[point.device].single_writes) {
            impair(world, point.device, {.refuses_low_words = true}, random.between(10s, 60s),
                   "refuses the second register of a u32");
        }
    });
}

void cut_links(World& world, Random& random) {
    World::repeat(random, 120s, [&] {
        const std::size_t link = random.below(world.site().links.size());
        if (world.history.link_down[link].contains(scheduler::now())) {
            return;
        }
        world.remark(fmt::format("link {} is down", link));
        world.field.set_link_down(link, true);
        World::end_after(random.between(10ms, random.pick<Time>({1s, 40s})), [&world, link] {
            world.remark(fmt::format("link {} is up", link));
            world.field.set_link_down(link, false);
        });
    });
}

const Registered<Activity> dead_devices{"dead devices", {55, kill_devices}};
const Registered<Activity> many_dead_devices{"many dead devices", {20, kill_many_devices}};
const Registered<Activity> dead_controls{"dead devices of controls", {50, impair_running_controls}};
const Registered<Activity> slow_replies{"slow devices", {35, slow_devices}};
const Registered<Activity> late_replies{"late and lost replies", {35, delay_replies}};
const Registered<Activity> refused_writes{"refused writes", {25, refuse_writes}};
const Registered<Activity> refused_low_words{"half-written values", {50, refuse_low_words}};
const Registered<Activity> cut_link{"links down", {20, cut_links}};

} // namespace
} // namespace fieldferry::sim
