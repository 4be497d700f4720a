#include "agent/config/dependencies.hpp"

#include <algorithm>
#include <map>

#include "agent/config/summary.hpp"
#include "agent/devices/computation.hpp"

namespace fieldferry::config {

Dependencies dependencies_of(const Settings& site, std::set<PointRef> points) {
    std::map<std::string_view, const DeviceSettings*> by_name;
    std::map<PointRef, const devices::Computation*> computations;
    for (const auto& device : site.devices) {
        by_name.emplace(device->name, device.get());
        for (const auto& computation : device->catalog->computations()) {
            computations.emplace(PointRef{device->name, computation->point}, computation.get());
        }
    }
    std::vector<PointRef> unvisited(points.begin(), points.end());
    Dependencies found{std::move(points)};
    const auto add = [&](const PointRef& point) {
        if (found.points.insert(point).second) {
            unvisited.push_back(point);
        }
    };
    while (!unvisited.empty()) {
        const PointRef point = std::move(unvisited.back());
        unvisited.pop_back();
        if (const auto own = computations.find(point);
            own != computations.end() && own->second->formula) {
            const compute::Formula& formula = *own->second->formula;
            found.on_time_zone |= formula.uses_clock() || own->second->total.reset;
            for (const compute::Input& input : formula.inputs()) {
                add({input.device, input.point});
            }
        }
        const auto device = by_name.find(point.device);
        if (device != by_name.end() && device->second->summary) {
            const std::string& source = device->second->summary->source;
            found.summaries.insert(device->second->summary->name);
            found.on_time_zone = true;
            // "power_mean" comes from "power", or from a point of its own name.
            add({source, point.point});
            add({source, point.point.substr(0, point.point.rfind('_'))});
        }
    }
    return found;
}

bool accumulates(const DeviceSettings& device) {
    return device.summary ||
           std::ranges::count(device.catalog->computed_points(), devices::PointKind::total,
                              &devices::Point::kind) > 0;
}

} // namespace fieldferry::config
