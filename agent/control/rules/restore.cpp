#include "agent/control/rules/restore.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "agent/devices/scaling.hpp"

namespace fieldferry::control {
namespace {

bool is_its_device(const Restore& restore, const config::Settings& settings,
                   const config::DeviceSettings& device, const polling::DeviceRegistry& registry) {
    const bool same_name = device.name == restore.point.device;
    if (!restore.output) {
        return same_name;
    }
    PhysicalOutput here = output_of(settings, device, registry, restore.output->location);
    if (same_name) { // a command may have changed its rate or its address
        here.baud = restore.output->baud;
        const auto running = restore.located ? registry.device(device.name) : std::nullopt;
        if ((running && running->settings->fingerprint == device.fingerprint) ||
            std::ranges::count(registry.addresses(device), restore.output->address) > 0) {
            here.address = restore.output->address;
        }
    }
    return here == *restore.output;
}

struct KnownPoints {
    std::shared_ptr<const devices::Catalog> catalog;
    /// The device may report the restore's point later: a gateway omits a unit that is offline.
    bool may_appear = false;
};

/// With the points that the driver has learned from the restore's device, if any.
KnownPoints points_of(const Restore& restore, const config::DeviceSettings& device,
                      const polling::DeviceRegistry& registry) {
    if (device.catalog->complete() || device.read_only) {
        return {device.catalog};
    }
    for (const std::string& name : {device.name, restore.point.device}) {
        const auto running = registry.device(name);
        const bool unchanged = running && running->settings->fingerprint == device.fingerprint;
        if (running && running->learned && (unchanged || name == restore.point.device)) {
            const bool reported =
                restore.output &&
                std::ranges::any_of(*running->learned, [&](const PointInfo& info) {
                    return (info.location.empty() ? info.name : info.location) ==
                           restore.output->location;
                });
            return {unchanged ? running->catalog
                              : config::learn_catalog(device, *running->learned).catalog,
                    !reported};
        }
    }
    return {device.catalog, true};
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
    std::string why = "the configuration has no writable point for its output";
    if (const auto& output = restore.output) {
        why +=
            fmt::format(" ({}, address {}, {})", output->port, output->address, output->location);
    }
    auto candidates = settings.devices;
    std::partition(candidates.begin(), candidates.end(),
                   [&](const auto& device) { return device->name == restore.point.device; });
    std::optional<Restore> unlearned;
    for (const auto& device : candidates) {
        if (!is_its_device(restore, settings, *device, registry)) {
            continue;
        }
        const KnownPoints known = points_of(restore, *device, registry);
        const devices::Point* point = its_point(restore, *known.catalog);
        if (point == nullptr) {
            if (known.may_appear) {
                unlearned = restore;
                unlearned->point.device = device->name;
                if (restore.output) {
                    unlearned->output =
                        output_of(settings, *device, registry, restore.output->location);
                }
            }
            continue;
        }
        auto write = restore.output ? devices::prepare_raw_write(*point, restore.raw)
                                    : devices::prepare_write(*point, restore.value);
        if (write) {
            return Restore{{device->name, point->name},
                           output_of(settings, *device, registry, point->write->location),
                           std::move(write->raw),
                           std::move(write->expected),
                           restore.due,
                           restore.length,
                           true,
                           restore.control};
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
