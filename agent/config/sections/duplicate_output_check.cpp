#include "agent/config/sections/duplicate_output_check.hpp"

#include <algorithm>

#include <fmt/core.h>

namespace fieldferry::config {
namespace {

/// Only the driver knows what a user's point covers, so it gets both devices' points as one setup.
std::optional<std::string> shared_defined_point(const DeviceSettings& earlier,
                                                const DeviceSettings& later) {
    DeviceSetup both = later.setup;
    both.points.clear();
    for (const DeviceSettings* device : {&earlier, &later}) {
        for (const PointSetup& point : device->setup.points) {
            if (point.writable) {
                both.points.emplace_back(point).name = device->name + '.' + point.name;
            }
        }
    }
    const Created created = later.driver->create(both);
    if (!created) {
        for (const Mistake& mistake : created.error()) {
            if (mistake.key == "writable") {
                return mistake.point + ": " + mistake.message;
            }
        }
    }
    return std::nullopt;
}

std::optional<std::string> shared_fixed_point(const DeviceSettings& earlier,
                                              const DeviceSettings& later) {
    const auto is_shared = [&](const devices::Point& point) {
        return point.write &&
               std::ranges::any_of(earlier.catalog->points(), [&](const devices::Point& other) {
                   return other.write && other.index == point.index;
               });
    };
    if (later.catalog->complete() && std::ranges::none_of(later.catalog->points(), is_shared)) {
        return std::nullopt;
    }
    return fmt::format("it is the same instrument as `{}`, and writes the same points; check its "
                       "`address`, or make one of them `read_only`",
                       earlier.name);
}

} // namespace

void DuplicateOutputCheck::claim(const Field& field, const LinkSettings& link,
                                 const std::shared_ptr<const DeviceSettings>& device) {
    const devices::Catalog& catalog = *device->catalog;
    if (device->read_only ||
        (catalog.complete() && std::ranges::none_of(catalog.points(), [](const devices::Point& p) {
             return bool(p.write);
         }))) {
        return;
    }
    const DriverInfo& driver = device->driver->info();
    const Placement& placement = device->setup.placement;
    auto& same = by_instrument_[fmt::format(
        "{} {} {} {}", link.kind == LinkKind::tcp ? to_string(link.endpoint) : link.name,
        driver.name, placement.address, link.kind == LinkKind::serial ? placement.line.baud : 0)];
    for (const auto& earlier : same) {
        if (const auto why = driver.point_options.empty()
                                 ? shared_fixed_point(*earlier, *device)
                                 : shared_defined_point(*earlier, *device)) {
            field.error(*why);
            return;
        }
    }
    same.push_back(device);
}

} // namespace fieldferry::config
