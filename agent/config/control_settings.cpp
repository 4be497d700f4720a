#include "agent/config/control_settings.hpp"

#include <algorithm>

namespace fieldferry::config {

std::vector<compute::Formula> ControlSettings::formulas() const {
    std::vector all{start};
    for (const auto& formula : {stop, enabled}) {
        if (formula) {
            all.push_back(*formula);
        }
    }
    return all;
}

ControlDependencies control_dependencies(const Settings& site) {
    ControlDependencies found;
    const auto add = [&](const compute::Formula& formula) {
        found.clock = found.clock || formula.uses_clock();
        for (const compute::Input& input : formula.inputs()) {
            found.inputs.push_back({input.device, input.point});
        }
    };
    for (const auto& control : site.controls) {
        std::ranges::for_each(control->formulas(), add);
        found.outputs.insert(found.outputs.end(), control->outputs.begin(), control->outputs.end());
    }
    for (const auto& write : site.auto_writes) {
        add(write->value);
        found.outputs.push_back(write->target);
    }
    return found;
}

} // namespace fieldferry::config
