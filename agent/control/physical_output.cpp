#include "agent/control/physical_output.hpp"

#include <algorithm>

#include <fmt/core.h>

namespace fieldferry::control {

PhysicalOutput output_of(const config::Settings& settings, const config::DeviceSettings& device,
                         const polling::DeviceRegistry& registry, std::string location) {
    if (device.link.empty()) { // its values are stored under its name
        return {"device " + device.name, device.driver->info().name, 0, 0, std::move(location)};
    }
    const config::LinkSettings& link =
        *std::ranges::find(settings.links, device.link, &config::LinkSettings::name);
    const Placement& placement = device.setup.placement;
    return {config::port_of(link), device.driver->info().name, registry.addresses(device).front(),
            link.kind == config::LinkKind::serial ? placement.line.baud : 0, std::move(location)};
}

std::string to_key(const PhysicalOutput& output) {
    return fmt::format("{}, {} {} {}, {}", output.port, output.driver, output.address, output.baud,
                       output.location);
}

} // namespace fieldferry::control
