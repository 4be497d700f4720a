#include "agent/config/sections/device_points.hpp"

#include <algorithm>
#include <unordered_map>
#include <unordered_set>

#include "agent/config/sections/point_keys.hpp"
#include "agent/devices/built_in_drivers.hpp"
#include "agent/devices/guarded_driver.hpp"

namespace fieldferry::config {
namespace {

std::optional<std::pair<double, double>> shown_range(const PointKeys& keys) {
    if (keys.conversion && !keys.conversion->curve.empty()) { // the simulator knows no curves
        return std::pair{keys.conversion->curve.front().first, keys.conversion->curve.back().first};
    }
    if (keys.min && keys.max) {
        return std::pair{*keys.min, *keys.max};
    }
    if (!keys.labels.empty()) {
        const auto [low, high] = std::ranges::minmax(keys.labels, {}, &Label::value);
        return std::pair{static_cast<double>(low.value), static_cast<double>(high.value)};
    }
    return keys.conversion ? keys.conversion->valid : std::nullopt;
}

PointSetup point_setup(const PointKeys& keys, Options options, bool read_only) {
    const devices::Conversion conversion = keys.conversion.value_or(devices::Conversion{});
    return {.name = keys.key,
            .options = std::move(options),
            .writable = keys.writable.value_or(false) && !read_only,
            .parameter = keys.parameter.value_or(false),
            .scale = conversion.scale,
            .offset = conversion.offset,
            .unit = keys.unit.value_or(""),
            .shown_range = shown_range(keys)};
}

/// Finds the line that a driver's or the catalog's error refers to.
class ErrorLocator {
public:
    ErrorLocator(const Field& device, const std::vector<Field>& points) : device_(device) {
        for (const Field& point : points) {
            points_.emplace(point.node().key(), &point);
        }
    }

    void operator()(const std::string& point, std::string_view key,
                    const std::string& message) const {
        const auto found = points_.find(point);
        if (found != points_.end()) {
            found->second->nearest(key).error(message);
        } else {
            device_.nearest(key).error(point.empty() ? message : point + ": " + message);
        }
    }

private:
    const Field& device_;
    std::unordered_map<std::string_view, const Field*> points_;
};

/// Removes the points that the driver rejects and tries again, so that the other points' errors are
/// found in the same run.
Created create_with_valid_points(DeviceSettings& device, const ErrorLocator& report_error) {
    Created created = device.driver->create(device.setup);
    if (created || devices::is_driver_failure(created.error().front())) {
        return created;
    }
    std::unordered_set<std::string_view> refused;
    for (const Mistake& mistake : created.error()) {
        report_error(mistake.point, mistake.key, mistake.message);
        refused.insert(mistake.point);
    }
    std::erase_if(device.setup.points,
                  [&](const PointSetup& point) { return refused.contains(point.name); });
    Created rest = device.driver->create(device.setup);
    return rest ? std::move(rest) : std::move(created);
}

} // namespace

std::optional<std::string> read_device_points(const Field& field, bool setup_is_valid,
                                              DeviceSettings& device,
                                              std::vector<ComputedPointKeys>& computed) {
    const DriverInfo& driver = device.driver->info();
    const Diagnostics& errors = field.reader().errors();
    const std::size_t at_start = errors.count();
    const bool user_defined = !driver.point_options.empty();

    const std::vector<Field> entries = field["points"].named_entries();
    std::vector<PointKeys> keys;
    keys.reserve(entries.size());
    device.setup.points.reserve(user_defined ? entries.size() : 0);
    for (const Field& entry : entries) {
        if (is_computed_point(entry, device)) {
            if (auto own = read_computed_point(entry, device); own && own->keys.enabled) {
                computed.push_back(std::move(*own));
            }
            continue;
        }
        const std::size_t earlier = errors.count();
        Section section{entry};
        Options options = section.options(driver.point_options);
        PointKeys own = read_point_keys(section, device);
        mention_computed_keys(section, device);
        section.finish();
        if (errors.count() > earlier) {
            continue; // further errors would only follow from these
        }
        if (user_defined && own.enabled) {
            device.setup.points.push_back(point_setup(own, std::move(options), device.read_only));
        }
        keys.push_back(std::move(own));
    }
    if ((user_defined || device.driver == devices::computed_driver()) &&
        field["points"].node().children().empty()) {
        field.warning("has no `points`, so nothing is polled");
    }
    if (!setup_is_valid) {
        return std::nullopt;
    }

    const ErrorLocator report_error{field, entries};
    const Created created = create_with_valid_points(device, report_error);
    if (!created) {
        const Mistake& first = created.error().front();
        return devices::is_driver_failure(first) ? std::optional{first.message} : std::nullopt;
    }
    auto catalog = make_catalog(device, (*created)->points(), keys, !driver.learns_points,
                                std::cref(report_error));
    if (errors.count() == at_start) {
        device.catalog = std::move(catalog);
    }
    for (const PointKeys& point : keys) {
        if (const auto& failsafe = point.failsafe;
            failsafe && point.enabled && driver.learns_points) {
            device.unlearned_failsafes.emplace_back(
                point.name, devices::Failsafe{parse_point_value(failsafe->value, nullptr),
                                              failsafe->after, failsafe->on_stop});
        }
    }
    if (!driver.learns_points) {
        std::erase_if(keys, [](const PointKeys& point) { return point.name == point.key; });
        keys.shrink_to_fit();
    }
    device.overrides = std::make_shared<const PointOverrides>(PointOverrides{std::move(keys)});
    return std::nullopt;
}

} // namespace fieldferry::config
