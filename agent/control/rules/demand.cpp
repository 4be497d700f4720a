#include "agent/control/rules/demand.hpp"

#include "agent/control/tasks/write_plan.hpp"
#include "agent/devices/scaling.hpp"

namespace fieldferry::control {

Demand make_demand(const GateContext& context, const config::Assignment& assignment,
                   Priority priority, std::string source) {
    const Value& value = assignment.value;
    Demand demand{value, value, value, priority, std::move(source)};
    if (const PointHandle point = find_point(context, assignment.target).value_or(nullptr)) {
        if (auto prepared = devices::prepare_write(*point, value)) {
            demand.expected = std::move(prepared->expected);
            demand.raw = std::move(prepared->raw);
        }
    }
    return demand;
}

} // namespace fieldferry::control
