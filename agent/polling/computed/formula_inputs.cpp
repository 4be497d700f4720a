#include "agent/polling/computed/formula_inputs.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "agent/devices/computation.hpp"

namespace fieldferry::polling {

FormulaInputs::FormulaInputs(const DeviceRegistry& registry, const DeviceRecorder& own,
                             const devices::Computations& computations)
    : registry_(registry), own_(own) {
    std::map<std::string, std::set<std::string>> names;
    for (const auto& computation : computations) {
        if (computation->formula) {
            for (const compute::Input& input : computation->formula->inputs()) {
                names[input.device].insert(input.point);
            }
        }
    }
    for (const auto& [device, points] : names) {
        sources_.push_back(
            {device, {points.begin(), points.end()}, std::vector<CurrentValue>(points.size())});
        sources_.back().is_own = device == own.settings().name;
    }
}

CurrentValue* FormulaInputs::find(const std::string& device, const std::string& point) {
    const auto source = std::ranges::lower_bound(sources_, device, {}, &Source::device);
    if (source == sources_.end() || source->device != device) {
        return nullptr;
    }
    const auto name = std::ranges::lower_bound(source->points, point);
    return name != source->points.end() && *name == point
               ? &source->values[name - source->points.begin()]
               : nullptr;
}

std::vector<std::string> FormulaInputs::devices() const {
    std::vector<std::string> names;
    for (const Source& source : sources_) {
        if (!source.is_own) {
            names.push_back(source.device);
        }
    }
    return names;
}

void FormulaInputs::refresh() {
    for (Source& source : sources_) {
        if (source.is_own) {
            own_.current(source.points, source.values);
        } else {
            registry_.current(source.device, source.points, source.values);
        }
    }
}

FormulaInputs::Quality FormulaInputs::quality_of(const CurrentValue& value) {
    return value.pending ? Quality::pending : value.reading ? Quality::good : Quality::bad;
}

void FormulaInputs::remember_quality() {
    for (Source& source : sources_) {
        source.remembered.resize(source.values.size());
        std::ranges::transform(source.values, source.remembered.begin(), quality_of);
    }
}

bool FormulaInputs::quality_changed() const {
    return std::ranges::any_of(sources_, [](const Source& source) {
        return !source.is_own &&
               !std::ranges::equal(source.values, source.remembered, {}, quality_of);
    });
}

Steady::time_point FormulaInputs::overdue_at() const {
    auto first = never;
    for (const Source& source : sources_) {
        for (const CurrentValue& value : source.values) {
            first = source.is_own ? first : std::min(first, value.overdue_at);
        }
    }
    return first;
}

bool FormulaInputs::polled_by(Steady::time_point time) {
    for (Source& source : sources_) {
        if (source.is_own || source.polled_by == time) {
            continue;
        }
        registry_.current(source.device, source.points, source.values);
        if (std::ranges::any_of(source.values, [&](const CurrentValue& value) {
                return value.pending || value.next_read_at <= time;
            })) {
            return false;
        }
        source.polled_by = time;
    }
    return true;
}

} // namespace fieldferry::polling
