#include <algorithm>

#include "agent/config/sections/sections.hpp"
#include "agent/config/server_settings.hpp"

namespace fieldferry::config {
namespace {

bool has_outage_failsafe(const std::shared_ptr<const DeviceSettings>& device) {
    return std::ranges::any_of(device->catalog->points(), [](const devices::Point& point) {
        return point.write && point.write->failsafe && point.write->failsafe->after;
    });
}

} // namespace

std::vector<std::string> names_in(const Field& field) {
    std::vector<std::string> names;
    if (field.node().is_map()) {
        for (const Node& entry : field.node().children()) {
            names.emplace_back(entry.key());
        }
    }
    return names;
}

Settings read_settings(const Field& root, std::span<const PlatformSpec> platforms,
                       Secrets secrets) {
    Section file{root};
    const Field agent = file["agent"];
    const Field uplinks = file["uplinks"];
    const Field devices = file["devices"];
    const Field console = file["console"];
    Settings site{.file = root.reader().file(), .agent = read_agent(agent)};

    std::vector<PendingLink> links = read_links(file["links"]);
    ComputedPointReader computed;
    read_devices(devices, links, computed, site);
    computed.add_to_catalogs(site.agent.timezone);
    std::vector<std::string> device_names = names_in(devices);
    read_summaries(file["summaries"], device_names, site);
    for (PendingLink& link : links) {
        site.links.push_back(std::move(link.settings));
    }
    site.buffer = read_buffer(file["buffer"], site);
    const PointFinder points{std::move(device_names), site};
    computed.read_formulas(points);
    read_rules(file["alarms"], file["interlocks"], points, site);
    read_auto_writes(devices, points, site);
    read_controls(file["controls"], points, site);

    if (secrets == Secrets::needed) {
        read_uplinks(uplinks, platforms, site);
        site.console = read_console(console);
    } else {
        for (std::string& name : names_in(uplinks)) {
            site.uplinks.push_back({.name = std::move(name)});
        }
    }
    read_servers(file["servers"], points, site);
    if (!agent["id"] && !names_in(uplinks).empty()) {
        (agent ? agent : uplinks)
            .error("an uplink needs a unique ID for this agent, such as `agent: {id: plant-1}`");
    }
    if (std::ranges::none_of(site.uplinks, &UplinkSettings::commands) &&
        std::ranges::none_of(site.servers, &ServerSettings::controller) &&
        std::ranges::any_of(site.devices, has_outage_failsafe)) {
        devices.warning(
            "no uplink accepts commands, so each `failsafe` is applied and stays active");
    }
    file.finish();
    return site;
}

} // namespace fieldferry::config
