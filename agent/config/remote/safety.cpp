#include <algorithm>
#include <map>

#include "agent/base/text.hpp"
#include "agent/config/control_settings.hpp"
#include "agent/config/dependencies.hpp"
#include "agent/config/remote/policy.hpp"
#include "agent/config/sections/point_keys.hpp"
#include "agent/devices/computation.hpp"

namespace fieldferry::config {
namespace {

/// How much depends on a point, a device or a link. Each includes those before it.
enum class Protection : std::uint8_t {
    none,
    output,      ///< it can be written
    rule_target, ///< a failsafe, an interlock or an alarm acts on it
    alarm_input, ///< a control, an `auto_write` or an alarm that writes reads it
};

struct Protections {
    std::map<PointRef, Protection> points; ///< by the point's key in the file
    std::map<std::string, Protection> devices;
    std::map<std::string, Protection> links;
    std::set<std::string> alarms;
    std::set<std::string> summaries;
    bool timezone = false;
};

void raise(Protection& protection, Protection to) {
    protection = std::max(protection, to);
}

using NamedProtections = std::map<std::string, std::map<std::string, Protection>>; // device, point

/// Whatever a rule's input is computed from is that rule's input too.
void add_dependencies(const Settings& site, NamedProtections& named, Protections& protections) {
    std::set<PointRef> inputs;
    for (const auto& [device, points] : named) {
        for (const auto& [point, protection] : points) {
            if (protection == Protection::alarm_input) {
                inputs.insert({device, point});
            }
        }
    }
    const Dependencies dependencies = dependencies_of(site, std::move(inputs));
    for (const PointRef& input : dependencies.points) {
        raise(named[input.device][input.point], Protection::alarm_input);
    }
    protections.summaries.insert(dependencies.summaries.begin(), dependencies.summaries.end());
    protections.timezone = protections.timezone || dependencies.on_time_zone;
}

void add_protections(const Settings& site, Protections& protections) {
    NamedProtections named;
    for (const AlarmSettings& alarm : site.alarms) {
        for (const auto* assignments : {&alarm.on_raise, &alarm.on_clear, &alarm.hold}) {
            for (const Assignment& assignment : *assignments) {
                protections.alarms.insert(alarm.name);
                protections.timezone = protections.timezone || alarm.uses_clock();
                for (const PointRef& input : alarm.inputs()) {
                    raise(named[input.device][input.point], Protection::alarm_input);
                }
                raise(named[assignment.target.device][assignment.target.point],
                      Protection::rule_target);
            }
        }
    }
    const ControlDependencies controls = control_dependencies(site);
    protections.timezone = protections.timezone || controls.clock;
    for (const PointRef& input : controls.inputs) {
        raise(named[input.device][input.point], Protection::alarm_input);
    }
    for (const PointRef& output : controls.outputs) { // its polls show drift
        raise(named[output.device][output.point], Protection::alarm_input);
    }
    for (const auto& group : site.interlocks) {
        for (const PointRef& ref : group) {
            raise(named[ref.device][ref.point], Protection::rule_target);
        }
    }
    add_dependencies(site, named, protections);
    for (const auto& device : site.devices) {
        auto& own = named[device->name];
        for (const devices::Point& point : device->catalog->points()) {
            if (point.write) {
                raise(own[point.name],
                      point.write->failsafe ? Protection::rule_target : Protection::output);
            }
        }
        std::map<std::string, std::string> keys;
        for (const PointKeys& point : device->overrides->points) {
            keys.emplace(point.name, point.key);
            // Such a point may turn out to be an output.
            if (!device->catalog->complete()) {
                raise(own[point.name],
                      point.failsafe ? Protection::rule_target : Protection::output);
            }
        }
        for (const auto& computation : device->catalog->computations()) {
            keys.emplace(computation->point, computation->key);
        }
        for (const auto& [name, protection] : own) {
            raise(protections.points[{device->name, keys.emplace(name, name).first->second}],
                  protection);
            raise(protections.devices[device->name], protection);
            raise(protections.links[device->link], protection);
        }
    }
}

template <typename Map>
Protection protection_in(const Map& protections, const typename Map::key_type& key) {
    const auto found = protections.find(key);
    return found != protections.end() ? found->second : Protection::none;
}

/// The lowest protection level at which a key is locked; `none` if it never is.
Protection locked_from(const KeyPath& path) {
    const bool of_point = path[0] == "devices" && path[2] == "points";
    const std::string& key = of_point ? path[std::min<std::size_t>(4, path.size() - 1)] : path[2];
    const auto is_one_of = [&](std::initializer_list<std::string_view> keys) {
        return std::ranges::count(keys, key) != 0;
    };
    if (is_one_of({"report", "heartbeat", "deadband", "description"}) && path[0] == "devices") {
        return Protection::none;
    }
    if (key == "interval" || (path[0] == "devices" && key == "timeout")) {
        return Protection::alarm_input;
    }
    return of_point || is_one_of({"driver", "profile"}) ? Protection::output
                                                        : Protection::rule_target;
}

/// The protection level of the entry that contains `path`, which has three keys or more.
Protection protection_of(const KeyPath& path, const Protections& protections) {
    if (path[0] == "links") {
        return protection_in(protections.links, path[1]);
    }
    if (path[0] == "summaries" && protections.summaries.contains(path[1])) {
        return Protection::alarm_input;
    }
    if (path[0] != "devices") {
        return Protection::none;
    }
    if (path[2] == "points") {
        // Whether a device is online depends on the polls of any of its points.
        const Protection presence = protection_in(protections.points, {path[1], ""});
        return std::max(presence, path.size() > 3
                                      ? protection_in(protections.points, {path[1], path[3]})
                                      : Protection::none);
    }
    return protection_in(protections.devices, path[1]);
}

bool has_device(const Settings& site, const std::string& name) {
    return std::ranges::any_of(site.devices, [&](const auto& each) { return each->name == name; });
}

} // namespace

Violations check_safety(std::span<const KeyPath> changes, const Settings& file,
                        const Settings& changed) {
    Protections protections;
    add_protections(file, protections);
    add_protections(changed, protections);
    Violations violations;
    // A profile can bring one, also to a new device.
    if (!std::ranges::equal(file.auto_writes, changed.auto_writes,
                            [](const auto& one, const auto& other) { return *one == *other; })) {
        violations.emplace_back("devices: an `auto_write` is never added, changed or removed "
                                "remotely; edit the file");
    }
    if (protections.timezone && file.agent.timezone.name() != changed.agent.timezone.name()) {
        violations.emplace_back("agent.timezone: a rule that writes depends on it, so it is never "
                                "set remotely; edit the file");
    }
    for (const KeyPath& path : changes) {
        if (path.size() < 3 || (path[0] == "devices" && !has_device(file, path[1]))) {
            continue;
        }
        const Protection protection = protection_of(path, protections);
        const Protection limit = locked_from(path);
        const auto forbid = [&](const char* why) {
            violations.push_back(join(path, ".") + ": " + why +
                                 ", so it is never set remotely; edit the file");
        };
        if (path[0] == "alarms" && protections.alarms.contains(path[1])) {
            forbid("this alarm writes to points");
        } else if (limit != Protection::none && protection >= limit) {
            forbid(protection == Protection::alarm_input
                       ? "a control, an `auto_write` or an alarm that writes depends on it"
                   : protection == Protection::rule_target
                       ? "a failsafe, an interlock or an alarm depends on it"
                       : "it determines what a command writes");
        }
    }
    return violations;
}

} // namespace fieldferry::config
