#include "agent/polling/forecast.hpp"

#include <map>

namespace fieldferry::polling {
namespace {

using Seconds = std::chrono::duration<double>;

void forecast_device(const config::DeviceSettings& settings, LinkForecast& link) {
    const Created device = settings.driver->create(settings.setup);
    if (!device) {
        return;
    }
    std::map<Duration, std::vector<PointIndex>> by_interval;
    for (const devices::Point& point : settings.catalog->points()) {
        if (!point.parameter && point.kind == devices::PointKind::read) {
            by_interval[point.interval].push_back(point.index);
        }
    }
    const LineSettings line = settings.setup.placement.line;
    const Seconds frame_gap = time_on_wire(line, 3.5);
    for (const auto& [interval, points] : by_interval) {
        for (Batch& batch : (*device)->plan(points)) {
            link.requests_per_second += Seconds{1} / interval;
            if (link.load) {
                const auto bytes = static_cast<double>(batch.request_bytes + batch.reply_bytes);
                *link.load += (time_on_wire(line, bytes) + frame_gap +
                               std::max<Seconds>(frame_gap, link.link->min_gap)) /
                              interval;
            }
            link.requests.push_back(
                {settings.name, std::move(batch.description), batch.points.size(), interval});
        }
    }
}

} // namespace

std::vector<LinkForecast> forecast(const config::Settings& site) {
    std::vector<LinkForecast> links;
    std::map<std::string, std::size_t> positions;
    for (const config::LinkSettings& link : site.links) {
        positions[link.name] = links.size();
        links.push_back({.link = &link});
        if (link.kind == config::LinkKind::serial) {
            links.back().load = 0.0;
        }
    }
    for (const auto& device : site.devices) {
        if (!device->link.empty()) {
            forecast_device(*device, links[positions.at(device->link)]);
        }
    }
    return links;
}

} // namespace fieldferry::polling
