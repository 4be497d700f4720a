// Controls, and the commands that meet them.
#include <algorithm>

#include <fmt/core.h>

#include "tests/simulation/activities/commands.hpp"
#include "tests/simulation/registry.hpp"
#include "tests/simulation/world/world.hpp"

namespace fieldferry::sim {
namespace {

/// The coils that `check` allows as outputs of one more control.
std::vector<std::size_t> free_coils(const Site& site) {
    std::vector<std::size_t> coils = site.outputs();
    std::erase_if(coils, [&](std::size_t point) { return !site.is_switch(point); });
    for (const Site::Alarm& alarm : site.alarms) {
        for (const Site::Assignment& write : alarm.on_raise) {
            std::erase(coils, write.point);
        }
    }
    for (const Site::Control& control : site.controls) {
        for (const std::size_t point : control.outputs) {
            std::erase(coils, point);
        }
    }
    return coils;
}

bool shares_device(const Site& site, const Site::Control& control, std::size_t point) {
    const auto is_beside = [&](std::size_t other) {
        return site.points[other].device == site.points[point].device;
    };
    return is_beside(control.sensor) || std::ranges::any_of(control.outputs, is_beside);
}

void choose_outputs(const Site& site, Site::Control& control, Random& random) {
    std::vector<std::size_t> coils = free_coils(site);
    for (int left = random.pick({1, 2, 2, 3}); left > 0 && !coils.empty(); --left) {
        // A standby is of most use on another device.
        std::size_t point = random.pick(coils);
        for (int tries = 3; tries > 0 && shares_device(site, control, point); --tries) {
            point = random.pick(coils);
        }
        control.outputs.push_back(point);
        std::erase(coils, point);
        for (const std::size_t other : site.interlocked_with(point)) {
            if (!control.alternate) {
                std::erase(coils, other);
            }
        }
    }
    control.alternate = control.alternate && control.outputs.size() > 1;
}

/// Duty and standby, each on a device of its own that no other rule writes.
void add_pumps(Site& site, Site::Control& control, Random& random) {
    control.alternate = true;
    for (int left = 2; left > 0; --left) {
        const std::size_t device = site.devices.size();
        const std::size_t link = random.below(site.links.size());
        const auto neighbours = std::ranges::count(site.devices, link, &Site::Device::link);
        site.devices.push_back({.name = fmt::format("dev{}", device),
                                .link = link,
                                .address = static_cast<int>(neighbours) + 1,
                                .interval = random.pick<Time>({1s, 2s, 5s}),
                                .requests = 2});
        site.points.push_back({"counter0", device, Site::Kind::counter});
        control.outputs.push_back(site.points.size());
        site.points.push_back(
            {.name = "coil0", .device = device, .kind = Site::Kind::coil, .writable = true});
    }
}

void add_control(Site& site, Random& random) {
    const std::size_t number = site.controls.size();
    Site::Control control{.name = fmt::format("control{}", number),
                          .sensor = random.pick(site.sensors()),
                          .has_stop = random.percent(70),
                          .alternate = random.percent(60),
                          .min_on = random.pick<Time>({0s, 0s, 6s, 20s}),
                          .min_off = random.pick<Time>({0s, 0s, 6s, 20s}),
                          .stale_after = random.pick<Time>({4s, 15s, 60s}),
                          .failover_after = random.pick<Time>({5s, 15s})};
    random.percent(35) ? add_pumps(site, control, random) : choose_outputs(site, control, random);
    if (control.outputs.empty()) {
        return;
    }
    if (random.percent(30)) {
        control.formula = site.formulas.size();
        site.formulas.push_back(control.sensor);
    }
    if (random.percent(25)) {
        control.limit = site.settings.size();
        site.settings.push_back({fmt::format("limit{}", number), false, Site::Alarm::above});
    }
    if (random.percent(35)) {
        control.enabled = site.settings.size();
        site.settings.push_back(
            {fmt::format("auto{}", number), true, random.percent(80) ? 1U : 0U});
    }
    site.controls.push_back(std::move(control));
}

void add_controls(Site& site, Random& random) {
    for (int left = random.pick({1, 1, 1, 2}); left > 0; --left) {
        add_control(site, random);
    }
}

void command_controlled_outputs(World& world, Random& random) {
    if (world.site().controls.empty() || random.percent(40)) {
        return;
    }
    World::repeat(random, random.pick<Time>({15s, 50s}), [&] {
        const std::size_t point = random.pick(random.pick(world.site().controls).outputs);
        const double value = random_value(world.site().points[point], random);
        const Time duration = random.pick<Time>({1s, 5s, 20s});
        world.agent.submit(make_set(world.site(), {{point, value}},
                                    random.percent(60) ? std::optional{duration} : std::nullopt));
    });
}

const Registered<Activity> with_controls{"controls",
                                         {45, command_controlled_outputs, add_controls}};

} // namespace
} // namespace fieldferry::sim
