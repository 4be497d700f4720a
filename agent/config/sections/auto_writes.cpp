#include <algorithm>
#include <unordered_map>

#include <fmt/core.h>

#include "agent/config/control_settings.hpp"
#include "agent/config/profiles.hpp"
#include "agent/config/sections/formulas.hpp"
#include "agent/config/sections/sections.hpp"
#include "agent/devices/scaling.hpp"

namespace fieldferry::config {
namespace {

/// Merging a profile again takes memory, so that is done only where it can find something.
bool mentions_auto_write(const Field& device) {
    const auto mentions = [](const Node* keys) {
        const Node* points = keys != nullptr ? keys->find("points") : nullptr;
        return points != nullptr && std::ranges::any_of(points->children(), [](const Node& point) {
                   return point.find("auto_write") != nullptr;
               });
    };
    return mentions(&device.node()) || mentions(open_profile(device));
}

void check_auto_value(const Field& field, const compute::Formula& formula,
                      const devices::Point& point) {
    const auto type = formula.type();
    const bool is_text = type == ValueType::text;
    if (type && is_text != (point.type == ValueType::text) && (!is_text || point.labels.empty())) {
        field.error(fmt::format("it gives {}, which {} does not accept",
                                is_text ? "text" : "a number", point.name));
    } else if (formula.inputs().empty() && !formula.uses_clock()) {
        const Reading constant = formula.evaluate({}, std::nullopt, {});
        if (!constant) {
            field.error("it never gives a valid value");
        } else if (const auto write =
                       devices::prepare_write(point, devices::as_value_of(point, *constant));
                   !write) {
            field.error(write.error().message);
        }
    } else if (type == ValueType::float64 && point.type != ValueType::float64 &&
               point.type != ValueType::float32) {
        field.warning(fmt::format("it can give a fraction, which {} does not accept; use `round`",
                                  point.name));
    }
}

void read_auto_write(const Field& entry, const DeviceSettings& device, const PointFinder& points,
                     Settings& site) {
    using namespace std::chrono_literals;
    const Field field = entry["auto_write"];
    const PointRef target{device.name, entry["name"].name().value_or(entry.key())};
    Section section{field};
    const Field value = section.required("value", "a number or a formula, such as now()");
    const auto every = section["every"].duration(10ms, 24h * 365);
    section.finish();
    // These may switch off what a profile has set up.
    if (entry["enabled"].boolean() == false || entry["writable"].boolean() == false ||
        device.read_only) {
        return;
    }
    const auto formula = read_formula(value, points, device.name);
    const devices::Point* point = points.point(target);
    if (point != nullptr && !point->write) {
        field.error("it needs a point that can be written; see `writable`");
    } else if (point != nullptr &&
               (point->write->guarded || point->write->moves != Moves::nothing)) {
        field.error("the point is guarded, so each write needs a confirmation");
    } else if (formula) {
        if (point != nullptr) {
            check_auto_value(value, *formula, *point);
        }
        AutoWriteSettings settings{target, *formula};
        settings.every = every.value_or(settings.every);
        site.auto_writes.push_back(std::make_shared<const AutoWriteSettings>(std::move(settings)));
    }
}

} // namespace

void read_auto_writes(const Field& devices, const PointFinder& points, Settings& site) {
    std::unordered_map<std::string_view, const DeviceSettings*> valid;
    for (const auto& device : site.devices) {
        valid.emplace(device->name, device.get());
    }
    for (const Field& entry : valid.empty() ? std::vector<Field>{} : devices.entries()) {
        const auto device = valid.find(entry.node().key());
        if (device == valid.end() || !mentions_auto_write(entry)) {
            continue;
        }
        for (const Field& point : with_profile(entry)["points"].entries()) {
            if (const Field key = point["auto_write"]; key && !key.node().is_null()) {
                read_auto_write(point, *device->second, points, site);
            }
        }
    }
}

} // namespace fieldferry::config
