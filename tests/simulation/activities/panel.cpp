// A panel on the Modbus server. It reads, writes on every scan, and has buttons that write once.
#include "tests/simulation/activities/commands.hpp"
#include "tests/simulation/registry.hpp"
#include "tests/simulation/world/world.hpp"

namespace fieldferry::sim {
namespace {

void add_server(Site& site, Random& random) {
    site.server = Site::Server{.controller = random.percent(50)};
}

std::size_t writable_slot(const Site& site, Random& random) {
    return !site.settings.empty() && random.percent(30)
               ? site.points.size() + random.below(site.settings.size())
               : random.pick(site.outputs());
}

double value_for_slot(const Site& site, std::size_t slot, Random& random) {
    return slot < site.points.size()
               ? random_value(site.points[slot], random)
               : random_value(site.settings[slot - site.points.size()], random);
}

Command set_of_slot(const Site& site, std::size_t slot, double value) {
    return slot < site.points.size()
               ? make_set(site, {{slot, value}}, {})
               : make_set(site.settings[slot - site.points.size()], value, {});
}

void write_slot(World& world, std::size_t slot, double value) {
    Command command = set_of_slot(world.site(), slot, value);
    command.slot = slot;
    command.payload += " from the panel";
    world.panel.write(world.site(), std::move(command));
}

/// In each session it writes one slot on every scan. Between them it is switched off.
void scan_in_sessions(World& world, Random& random) {
    World::repeat(random, 70s, [&] {
        const std::size_t slot = writable_slot(world.site(), random);
        const Time interval = random.pick<Time>({100ms, 500ms, 2s});
        double value = value_for_slot(world.site(), slot, random);
        for (int scan = random.between(5, 40); scan > 0; --scan) {
            value = random.percent(12) ? value_for_slot(world.site(), slot, random) : value;
            World::end_after(interval * scan, [&world, &random, slot, value] {
                if (world.panel.open_requests() < 3) {
                    write_slot(world, slot, value);
                }
                const std::size_t other = random.pick(world.site().sensors());
                world.panel.read(world.site(), random.percent(70) ? slot : other);
            });
        }
    });
}

/// A command from elsewhere changes the value, and the panel at once asks for the old one again.
void press_buttons(World& world, Random& random) {
    World::repeat(random, 40s, [&] {
        const std::size_t slot = writable_slot(world.site(), random);
        const double value = value_for_slot(world.site(), slot, random);
        const double other = world.site().is_switch(slot) ? 1 - value : value + 10;
        write_slot(world, slot, value);
        const Time later = random.between(1s, 6s);
        World::end_after(later, [&world, slot, other] {
            world.agent.submit(set_of_slot(world.site(), slot, other));
        });
        World::end_after(later + random.between(0s, random.pick<Time>({100ms, 1s})),
                         [&world, slot, value] {
                             world.panel.read(world.site(), slot);
                             write_slot(world, slot, value);
                         });
    });
}

void use_panel(World& world, Random& random) {
    scan_in_sessions(world, random);
    press_buttons(world, random);
}

const Registered<Activity> with_panel{"panel", {25, use_panel, add_server}};

} // namespace
} // namespace fieldferry::sim
