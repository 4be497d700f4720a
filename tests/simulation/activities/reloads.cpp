// Reloads that rename, move and rescale, and that change links, controls and computed points.
#include <fmt/core.h>

#include "tests/simulation/registry.hpp"
#include "tests/simulation/world/world.hpp"

namespace fieldferry::sim {
namespace {

/// Changes the site at or near `point`, and says how; or returns nothing if it found nothing to
/// change.
using Edit = std::string (*)(Site& site, std::size_t point, Random& random);

std::string give_new_name(std::string& name) {
    static int count = 0;
    const std::string old = name;
    name = fmt::format("{}_{}", name.substr(0, name.find('_')), ++count);
    return fmt::format("{} is renamed {}", old, name);
}

/// An output, often one with a pending restore; or a sensor that an alarm watches.
std::size_t point_of_interest(const World& world, Random& random) {
    const Site& site = world.site();
    std::vector<std::size_t> timed;
    for (const Command& command : world.history.commands) {
        if (command.duration && command.succeeded() &&
            command.sent + *command.duration > scheduler::now()) {
            if (const auto point = site.find(command.device, command.set.front().point)) {
                timed.push_back(*point);
            }
        }
    }
    if (!timed.empty() && random.percent(50)) {
        return random.pick(timed);
    }

    return random.percent(50) ? random.pick(site.outputs())
                              : site.alarms[random.below(site.alarms.size())].point;
}

std::string rename_something(Site& site, std::size_t index, Random& random) {
    Site::Point& point = site.points[index];
    Site::Device& device = site.devices[point.device];
    switch (random.below(5)) {
    case 0: return give_new_name(device.name);
    case 1: return give_new_name(site.links[device.link].name);
    case 2:
        for (Site::Point& other : site.points) {
            if (&other != &point && other.device == point.device && other.kind == point.kind) {
                std::swap(point.name, other.name);
                return fmt::format("{} and {} swap names", site.full_name(index), other.name);
            }
        }
        [[fallthrough]];
    default: return device.name + '.' + give_new_name(point.name);
    }
}

std::string move_something(Site& site, std::size_t index, Random& random) {
    Site::Point& point = site.points[index];
    if (random.percent(25)) {
        Site::Device& device = site.devices[point.device];
        device.address ^= Site::spare_address;
        return fmt::format("{} moves to address {}", device.name, device.address);
    }
    if (point.is_output() && !site.has_rule(index) && (!point.writable || random.percent(30))) {
        point.writable = !point.writable;
        return site.full_name(index) + (point.writable ? " is writable" : " is read-only");
    }
    point.first ^= Site::spare_register;
    return fmt::format("{} moves to register {}", site.full_name(index), point.first);
}

/// The limits and values of its rules change with it.
std::string rescale_something(Site& site, std::size_t index, Random& random) {
    Site::Point& point = site.points[index];
    if (point.kind == Site::Kind::coil) {
        return "";
    }
    point.exponent = (point.exponent + 1 + random.between(1, 2)) % 3 - 1;
    return fmt::format("{} has the scale {}", site.full_name(index), point.scaled(1));
}

std::string change_links(Site& site, std::size_t /*point*/, Random& random) {
    std::string text;
    for (Site::Link& link : site.links) {
        if (random.percent(65)) {
            link.timeout = random.pick<Time>({300ms, 500ms, 1s});
            link.retries = (link.retries + random.between(1, 2)) % 3;
            text +=
                fmt::format("{}{} has a timeout of {} ms and {} retries", text.empty() ? "" : "; ",
                            link.name, link.timeout / 1ms, link.retries);
        }
    }
    return text;
}

std::string change_controls(Site& site, std::size_t /*point*/, Random& random) {
    if (site.controls.empty() || (site.has_computed_device() && random.percent(40))) {
        site.computed_interval = site.computed_interval == 1s ? 2s : 1s;
        return "the computed device has another interval";
    }
    Site::Control& control = site.controls[random.below(site.controls.size())];
    if (!control.removed && random.percent(70)) {
        return give_new_name(control.name);
    }
    control.removed = !control.removed;
    return control.name + (control.removed ? " is removed" : " is back");
}

template <Edit edit> void reload_with(World& world, Random& random) {
    World::repeat(random, random.pick<Time>({25s, 70s}), [&] {
        if (!world.agent.can_reload()) {
            return;
        }
        // The file may still hold a change that was refused. A restart then finds it there.
        Site site = world.agent.accepted();
        std::string text = edit(site, point_of_interest(world, random), random);
        if (random.percent(25)) {
            text += text.empty() ? "" : "; ";
            text += rename_something(site, point_of_interest(world, random), random);
        }
        world.remark("reload: " + (text.empty() ? "no change" : text));
        world.agent.write_file(std::move(site));
        world.agent.reload();
    });
}

void reload_controls(World& world, Random& random) {
    if (!world.site().controls.empty() || world.site().has_computed_device()) {
        reload_with<change_controls>(world, random);
    }
}

const Registered<Activity> control_changes{"changes of controls", {35, reload_controls}};
const Registered<Activity> renames{"renames", {35, reload_with<rename_something>}};
const Registered<Activity> moves{"moves", {30, reload_with<move_something>}};
const Registered<Activity> rescales{"new scales", {35, reload_with<rescale_something>}};
const Registered<Activity> link_changes{"link changes", {25, reload_with<change_links>}};

} // namespace
} // namespace fieldferry::sim
