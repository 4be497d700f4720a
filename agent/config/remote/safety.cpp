#include <algorithm>
#include <map>

#include "agent/base/text.hpp"
#include "agent/config/remote/policy.hpp"
#include "agent/config/sections/point_keys.hpp"

namespace fieldferry::config {
namespace {

/// How much depends on a point, a device or a link. Each includes those before it.
enum class Stake : std::uint8_t {
    none,
    output,  ///< it can be written
    ruled,   ///< a failsafe, an interlock or an alarm acts on it
    watched, ///< an alarm that writes is judged by it
};

struct Stakes {
    std::map<PointRef, Stake> points; ///< by the point's key in the file
    std::map<std::string, Stake> devices;
    std::map<std::string, Stake> links;
    std::set<std::string> alarms;
};

void raise(Stake& stake, Stake to) {
    stake = std::max(stake, to);
}

void add_stakes(const Settings& site, Stakes& stakes) {
    std::map<std::string, std::map<std::string, Stake>> named;
    for (const AlarmSettings& alarm : site.alarms) {
        for (const auto* assignments : {&alarm.on_raise, &alarm.on_clear, &alarm.hold}) {
            for (const Assignment& assignment : *assignments) {
                stakes.alarms.insert(alarm.name);
                raise(named[alarm.point.device][alarm.point.point], Stake::watched);
                raise(named[assignment.target.device][assignment.target.point], Stake::ruled);
            }
        }
    }
    for (const auto& group : site.interlocks) {
        for (const PointRef& ref : group) {
            raise(named[ref.device][ref.point], Stake::ruled);
        }
    }
    for (const auto& device : site.devices) {
        auto& own = named[device->name];
        for (const devices::Point& point : device->catalog->points()) {
            if (point.write) {
                raise(own[point.name], point.write->failsafe ? Stake::ruled : Stake::output);
            }
        }
        std::map<std::string, std::string> keys;
        for (const PointKeys& point : device->overrides->points) {
            keys.emplace(point.name, point.key);
            // Such a point may turn out to be an output.
            if (!device->catalog->complete()) {
                raise(own[point.name], point.failsafe ? Stake::ruled : Stake::output);
            }
        }
        for (const auto& [name, stake] : own) {
            raise(stakes.points[{device->name, keys.emplace(name, name).first->second}], stake);
            raise(stakes.devices[device->name], stake);
            raise(stakes.links[device->link], stake);
        }
    }
}

template <typename Map> Stake stake_in(const Map& stakes, const typename Map::key_type& key) {
    const auto found = stakes.find(key);
    return found != stakes.end() ? found->second : Stake::none;
}

/// The least stake at which a key is fixed; `none` if it never is.
Stake fixed_from(const KeyPath& path) {
    const bool of_point = path[0] == "devices" && path[2] == "points";
    const std::string& key = of_point ? path[std::min<std::size_t>(4, path.size() - 1)] : path[2];
    const auto is_one_of = [&](std::initializer_list<std::string_view> keys) {
        return std::ranges::count(keys, key) != 0;
    };
    if (is_one_of({"report", "heartbeat", "deadband", "description"}) && path[0] == "devices") {
        return Stake::none;
    }
    if (key == "interval" || (path[0] == "devices" && key == "timeout")) {
        return Stake::watched;
    }
    return of_point || is_one_of({"driver", "profile"}) ? Stake::output : Stake::ruled;
}

/// What hangs on the entry that `path`, of three keys or more, lies in.
Stake stake_of(const KeyPath& path, const Stakes& stakes) {
    if (path[0] == "links") {
        return stake_in(stakes.links, path[1]);
    }
    if (path[0] != "devices") {
        return Stake::none;
    }
    if (path[2] == "points") {
        return path.size() > 3 ? stake_in(stakes.points, {path[1], path[3]}) : Stake::none;
    }
    return stake_in(stakes.devices, path[1]);
}

bool has_device(const Settings& site, const std::string& name) {
    return std::ranges::any_of(site.devices, [&](const auto& each) { return each->name == name; });
}

} // namespace

Violations check_safety(std::span<const KeyPath> changes, const Settings& file,
                        const Settings& changed) {
    Stakes stakes;
    add_stakes(file, stakes);
    add_stakes(changed, stakes);
    Violations violations;
    for (const KeyPath& path : changes) {
        if (path.size() < 3 || (path[0] == "devices" && !has_device(file, path[1]))) {
            continue;
        }
        const Stake stake = stake_of(path, stakes);
        const Stake limit = fixed_from(path);
        const auto object = [&](const char* why) {
            violations.push_back(join(path, ".") + ": " + why +
                                 ", so it is never set from afar; edit the file");
        };
        if (path[0] == "alarms" && stakes.alarms.contains(path[1])) {
            object("this alarm writes");
        } else if (limit != Stake::none && stake >= limit) {
            object(stake == Stake::watched ? "an alarm that writes depends on it"
                   : stake == Stake::ruled ? "a failsafe, an interlock or an alarm depends on it"
                                           : "it decides what a command writes");
        }
    }
    return violations;
}

} // namespace fieldferry::config
