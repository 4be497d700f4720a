// Commands: plain, timed, renewed, repeated, in floods, and to dead devices.
#include "tests/simulation/activities/commands.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tests/simulation/registry.hpp"
#include "tests/simulation/world/world.hpp"

namespace fieldferry::sim {
namespace {

std::string next_command_id() {
    static int count = 0;
    return fmt::format("c{}", ++count);
}

/// `set` is the text between its braces.
Command make_command(std::string device, std::vector<Command::Write> writes, const std::string& set,
                     std::optional<Time> duration) {
    const std::string id = next_command_id();
    return {id, std::move(device), std::move(writes), duration,
            fmt::format(R"({{"id":"{}","set":{{{}}}{}}})", id, set,
                        duration ? fmt::format(R"(,"for":"{}s")", *duration / 1s) : "")};
}

Command random_set(const Site& site, Random& random, std::size_t point,
                   std::optional<Time> duration) {
    std::vector values{std::pair{point, random_value(site.points[point], random)}};
    const std::size_t other = random.pick(site.outputs());
    if (other != point && site.points[other].device == site.points[point].device &&
        random.percent(40)) {
        values.emplace_back(other, random_value(site.points[other], random));
    }
    return make_set(site, values, duration);
}

Command make_get(const Site& site, std::size_t point) {
    const std::string id = next_command_id();
    return {.id = id,
            .device = site.devices[site.points[point].device].name,
            .payload = fmt::format(R"({{"id":"{}","get":["{}"]}})", id, site.points[point].name)};
}

void send_plain_sets(World& world, Random& random) {
    World::repeat(random, random.pick<Time>({4s, 15s, 40s}), [&] {
        const Site& site = world.site();
        world.agent.submit(random_set(site, random, random.pick(site.outputs()), {}));
    });
}

/// Rules have something to do only if their outputs are at other values.
void send_against_rules(World& world, Random& random) {
    World::repeat(random, random.pick<Time>({3s, 8s}), [&] {
        const Site& site = world.site();
        const auto& hold = site.alarms[random.below(site.alarms.size())].hold;
        const Site::Assignment rule =
            hold.empty() ? Site::Assignment{random.pick(site.outputs())} : random.pick(hold);
        const Raw value = world.history.outputs.at(site.location(rule.point)).changes.back().value;
        if (value == rule.value) {
            const double other = site.points[rule.point].kind == Site::Kind::coil ? 1 : 50;
            world.agent.submit(make_set(site, {{rule.point, value != 0 ? 0 : other}}, {}));
        }
    });
}

void send_timed_sets(World& world, Random& random) {
    World::repeat(random, random.pick<Time>({5s, 12s, 30s}), [&] {
        const Site& site = world.site();
        world.agent.submit(random_set(site, random, random.pick(site.outputs()),
                                      random.pick<Time>({1s, 5s, 15s, 30s, 60s})));
    });
}

/// A controller keeps an output on by sending `for` again before the time is over.
void send_renewals(World& world, Random& random) {
    World::repeat(random, 50s, [&] {
        const std::size_t point = random.pick(world.site().outputs());
        const double value = random_value(world.site().points[point], random);
        const Time duration = random.pick<Time>({3s, 10s});
        Time delay = 0s;
        for (int left = random.between(2, 5); left > 0; --left) {
            World::end_after(delay, [&world, point, value, duration] {
                world.agent.submit(make_set(world.site(), {{point, value}}, duration));
            });
            delay += duration * random.between(40, 105) / 100;
        }
    });
}

/// A client that has had no reply sends the same command again.
void send_repeats(World& world, Random& random) {
    World::repeat(random, 20s, [&] {
        const Site& site = world.site();
        const Command command = random_set(site, random, random.pick(site.outputs()),
                                           random.percent(30) ? std::optional{10s} : std::nullopt);
        for (const Time longest : std::initializer_list<Time>{0s, 100ms, 5s, 60s}) {
            World::end_after(random.between(0s, longest),
                             [&world, command] { world.agent.submit(command); });
        }
    });
}

void send_floods(World& world, Random& random) {
    World::repeat(random, 250s, [&] {
        const int count = random.between(120, 400);
        const Time length = random.pick<Time>({50ms, 2s, 15s});
        const std::size_t target = random.pick(world.site().outputs());
        world.remark(fmt::format("a flood of {} commands in {} ms, most to {}", count, length / 1ms,
                                 world.site().full_name(target)));
        for (int i = 0; i < count; ++i) {
            World::end_after(length * i / count, [&world, &random, target] {
                const Site& site = world.site();
                Command command = random.percent(80)
                                      ? random_set(site, random, target, {})
                                      : make_get(site, random.below(site.points.size()));
                command.in_flood = true;
                world.agent.submit(std::move(command));
            });
        }
    });
}

void send_to_dead_devices(World& world, Random& random) {
    World::repeat(random, random.pick<Time>({1s, 3s}), [&] {
        const Site& site = world.site();
        std::vector<std::size_t> dead = site.outputs();
        std::erase_if(dead, [&](std::size_t point) {
            return !world.field.faults(site.points[point].device).dead;
        });
        if (!dead.empty()) {
            world.agent.submit(random_set(site, random, random.pick(dead), {}));
        }
    });
}

void send_gets(World& world, Random& random) {
    World::repeat(random, 10s, [&] {
        world.agent.submit(make_get(world.site(), random.below(world.site().points.size())));
    });
}

void send_resends(World& world, Random& random) {
    World::repeat(random, 80s, [&] {
        for (int left = random.pick({1, 20}); left > 0; --left) {
            world.agent.submit(
                {.id = next_command_id(),
                 .payload = fmt::format(R"({{"action":"resend","device":"{}","from":1,"to":100}})",
                                        world.site().devices.front().name),
                 .in_flood = left > 1});
        }
    });
}

/// Long after the last fault, no device may be left with a queue that does not move.
void send_last_gets(World& world, Random& /*random*/) {
    for (std::size_t point = 0; point < world.agent.file().points.size(); ++point) {
        if (world.agent.file().points[point].kind == Site::Kind::counter) {
            scheduler::at(World::length - 20s + 100ms * point, [&world, point] {
                Command command = make_get(world.site(), point);
                command.must_succeed = true;
                world.agent.submit(std::move(command));
            });
        }
    }
}

const Registered<Activity> plain_sets{"plain commands", {70, send_plain_sets}};
const Registered<Activity> against_rules{"commands against rules", {60, send_against_rules}};
const Registered<Activity> timed_sets{"timed commands", {80, send_timed_sets}};
const Registered<Activity> renewals{"renewals", {35, send_renewals}};
const Registered<Activity> repeats{"repeated ids", {35, send_repeats}};
const Registered<Activity> floods{"floods", {20, send_floods}};
const Registered<Activity> to_dead_devices{"commands to dead devices", {50, send_to_dead_devices}};
const Registered<Activity> gets{"gets", {30, send_gets}};
const Registered<Activity> resends{"resends", {20, send_resends}};
const Registered<Activity> last_gets{"last gets", {100, send_last_gets}};

} // namespace

double random_value(const Site::Point& point, Random& random) {
    if (random.percent(point.kind == Site::Kind::coil ? 45 : 20)) {
        return 0;
    }
    switch (point.kind) {
    case Site::Kind::u16: return 10 * random.between(1, 600);
    case Site::Kind::u32: return 10 * random.between(70'000, 4'000'000);
    default: return 1;
    }
}

double random_value(const Site::Setting& setting, Random& random) {
    if (setting.is_switch) {
        return random.percent(65) ? 1 : 0;
    }
    return random.between(Site::Setting::min - 60, Site::Setting::max + 60);
}

Command make_set(const Site& site, const std::vector<std::pair<std::size_t, double>>& values,
                 std::optional<Time> duration) {
    std::vector<Command::Write> writes;
    std::string set;
    for (const auto& [index, value] : values) {
        const Site::Point& point = site.points[index];
        writes.push_back({point.name, value});
        set +=
            fmt::format(R"({}"{}":{})", set.empty() ? "" : ",", point.name, point.text_of(value));
    }
    return make_command(site.devices[site.points[values.front().first].device].name,
                        std::move(writes), set, duration);
}

Command make_set(const Site::Setting& setting, double value, std::optional<Time> duration) {
    return make_command(Site::computed_device, {{setting.name, value}},
                        setting.is_switch ? fmt::format(R"("{}":{})", setting.name, value != 0)
                                          : fmt::format(R"("{}":{})", setting.name, value),
                        duration);
}

} // namespace fieldferry::sim
