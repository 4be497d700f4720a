#include "agent/polling/evaluate.hpp"

#include <algorithm>

#include "agent/base/build.hpp"

namespace fieldferry::polling {

std::optional<Timestamp> trusted_time(Timestamp now) {
    return now < build::date() ? std::nullopt : std::optional{now};
}

Evaluation evaluate(const compute::Formula& formula, const DeviceRegistry& registry, Timestamp now,
                    const compute::TimeZone& zone) {
    const std::span<const compute::Input> inputs = formula.inputs();
    std::vector<CurrentValue> values(inputs.size()); // grouped by device
    std::vector<const Reading*> readings(inputs.size());
    std::vector<std::string> points;
    points.reserve(inputs.size());
    for (std::size_t first = 0; first < inputs.size(); ++first) {
        if (readings[first] != nullptr) {
            continue;
        }
        const std::size_t group = points.size();
        for (std::size_t i = first; i < inputs.size(); ++i) {
            if (inputs[i].device == inputs[first].device) {
                readings[i] = &values[points.size()].reading;
                points.push_back(inputs[i].point);
            }
        }
        registry.current(inputs[first].device, std::span{points}.subspan(group),
                         std::span{values}.subspan(group, points.size() - group));
    }
    Evaluation evaluation{formula.evaluate(readings, trusted_time(now), zone)};
    for (const CurrentValue& value : values) {
        evaluation.overdue_at = std::min(evaluation.overdue_at, value.overdue_at);
        evaluation.pending = evaluation.pending || value.pending;
    }
    return evaluation;
}

} // namespace fieldferry::polling
