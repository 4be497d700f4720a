// Faults of the disk and of the uplink.
#include "tests/simulation/activities/commands.hpp"
#include "tests/simulation/registry.hpp"
#include "tests/simulation/world/world.hpp"

namespace fieldferry::sim {
namespace {

void impair_disk(World& world, Random& random, Disk::State state, const char* what) {
    if (world.disk.state() != Disk::State::healthy) {
        return;
    }
    world.disk.set(state);
    world.remark(what);
    World::end_after(random.between(1s, random.pick<Time>({8s, 30s, 90s})), [&] {
        world.disk.set(Disk::State::healthy);
        world.remark("the disk is healthy again");
    });
}

void slow_disk(World& world, Random& random) {
    World::repeat(random, 80s,
                  [&] { impair_disk(world, random, Disk::State::slow, "the disk is slow"); });
}

void hang_disk(World& world, Random& random) {
    World::repeat(random, 80s,
                  [&] { impair_disk(world, random, Disk::State::hung, "the disk hangs"); });
}

void fail_disk(World& world, Random& random) {
    World::repeat(random, 100s, [&] {
        if (random.percent(50)) {
            impair_disk(world, random, Disk::State::full, "the disk is full");
        } else {
            impair_disk(world, random, Disk::State::failing_syncs, "the disk fails every sync");
        }
    });
}

/// A random time would seldom fall between a command's two commits.
void fail_disk_under_settings(World& world, Random& random) {
    if (world.site().settings.empty()) {
        return;
    }
    World::repeat(random, 100s, [&] {
        const Site::Setting setting = random.pick(world.site().settings);
        world.agent.submit(make_set(setting, random_value(setting, random), {}));
        World::end_after(random.between(0s, 15ms), [&] {
            if (random.percent(50)) {
                impair_disk(world, random, Disk::State::full, "the disk is full");
            } else {
                impair_disk(world, random, Disk::State::hung, "the disk hangs");
            }
        });
    });
}

void lose_uplink(World& world, Random& random) {
    World::repeat(random, 70s, [&] {
        static bool lost = false;
        if (std::exchange(lost, true)) {
            return;
        }
        world.agent.set_broker_reachable(false);
        world.remark("the broker is unreachable");
        World::end_after(random.between(1s, random.pick<Time>({10s, 40s, 120s})), [&] {
            lost = false;
            world.agent.set_broker_reachable(true);
            world.remark("the broker is reachable again");
        });
    });
}

const Registered<Activity> slow_disks{"slow disk", {25, slow_disk}};
const Registered<Activity> hung_disks{"hung disk", {30, hang_disk}};
const Registered<Activity> failing_disks{"failing disk", {20, fail_disk}};
const Registered<Activity> failing_settings{"disk fails under a setting",
                                            {25, fail_disk_under_settings}};
const Registered<Activity> uplink_losses{"uplink loss", {50, lose_uplink}};

} // namespace
} // namespace fieldferry::sim
