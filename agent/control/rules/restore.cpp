#include "agent/control/rules/restore.hpp"

#include <algorithm>

#include "agent/devices/scaling.hpp"

namespace fieldferry::control {
namespace {

bool is_its_device(const Restore& restore, const config::Settings& settings,
                   const config::DeviceSettings& device, const polling::DeviceRegistry& registry) {
    const bool same_name = device.name == restore.point.device;
    if (!restore.output ||
        (!same_name && device.setup.placement.address != restore.output->address)) {
        return same_name;
    }
    PhysicalOutput here = output_of(settings, device, restore.output->location);
    if (const auto running = same_name ? registry.device(device.name) : std::nullopt) {
        // The file may be catching up with a command that changed the device's rate or address.
        here.baud = restore.output->baud;
        if (running->placement.address == here.address) {
            here.address = running->settings->setup.placement.address;
        }
    }
    return here == *restore.output;
}

/// With the points that the driver has learned, if the device is running with these settings.
std::shared_ptr<const devices::Catalog> catalog_of(const config::DeviceSettings& device,
                                                   const polling::DeviceRegistry& registry) {
    const auto running = registry.device(device.name);
    return running && running->settings->fingerprint == device.fingerprint ? running->catalog
                                                                           : device.catalog;
}

const devices::Point* its_point(const Restore& restore, const devices::Catalog& catalog) {
    if (!restore.output) {
        return catalog.find(restore.point.point);
    }
    const auto found = std::ranges::find_if(catalog.points(), [&](const devices::Point& point) {
        return point.write && point.write->location == restore.output->location;
    });
    return found != catalog.points().end() ? &*found : nullptr;
}

} // namespace

tl::expected<Restore, std::string> locate(Restore restore, const config::Settings& settings,
                                          const polling::DeviceRegistry& registry) {
    std::string why = "its output is removed, moved or read-only";
    std::optional<Restore> unlearned;
    for (const auto& device : settings.devices) {
        if (!is_its_device(restore, settings, *device, registry)) {
            continue;
        }
        const auto catalog = catalog_of(*device, registry);
        const devices::Point* point = its_point(restore, *catalog);
        if (point == nullptr) {
            if (!catalog->complete() && !device->read_only) {
                unlearned = restore;
                unlearned->point.device = device->name;
                if (restore.output) {
                    unlearned->output = output_of(settings, *device, restore.output->location);
                }
            }
            continue;
        }
        auto write = restore.output ? devices::prepare_raw_write(*point, restore.raw)
                                    : devices::prepare_write(*point, restore.value);
        if (write) {
            return Restore{{device->name, point->name},
                           output_of(settings, *device, point->write->location),
                           std::move(write->raw),
                           std::move(write->expected),
                           restore.due,
                           restore.length};
        }
        why = write.error().message;
    }
    if (unlearned || std::ranges::count(settings.unusable, restore.point.device,
                                        &config::UnusableDevice::name) > 0) {
        restore = unlearned.value_or(restore);
        restore.located = false;
        return restore;
    }
    return tl::unexpected(why);
}

} // namespace fieldferry::control
