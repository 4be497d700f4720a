#include "agent/config/settings.hpp"

namespace fieldferry::config {

std::string to_string(Severity severity) {
    switch (severity) {
    case Severity::info: return "info";
    case Severity::warning: return "warning";
    case Severity::critical: break;
    }
    return "critical";
}

bool AlarmSettings::uses_clock() const {
    const auto uses = [](const auto& formula) { return formula && formula->uses_clock(); };
    return uses(when) || uses(above_formula) || uses(below_formula);
}

std::vector<PointRef> AlarmSettings::inputs() const {
    std::vector<PointRef> all;
    if (!when) {
        all.push_back(point);
    }
    for (const auto* formula : {&when, &above_formula, &below_formula}) {
        if (formula->has_value()) {
            for (const compute::Input& input : (*formula)->inputs()) {
                all.push_back({input.device, input.point});
            }
        }
    }
    return all;
}

std::shared_ptr<const DeviceSettings> without_point_setups(const DeviceSettings& device) {
    auto light = std::make_shared<DeviceSettings>(device);
    light->setup.points = std::vector<PointSetup>{};
    return light;
}

std::shared_ptr<const Settings> without_point_setups(const Settings& site) {
    auto light = std::make_shared<Settings>(site);
    for (auto& device : light->devices) {
        device = without_point_setups(*device);
    }
    return light;
}

} // namespace fieldferry::config
