#pragma once

#include <memory>
#include <set>
#include <vector>

#include "agent/control/gate_context.hpp"

namespace fieldferry::control {

/// A point, with the catalog that it lives in.
using PointHandle = std::shared_ptr<const devices::Point>;

/// Null while the device has yet to tell whether it has the point; else a reply that says why not.
tl::expected<PointHandle, Reply> find_point(const GateContext& context,
                                            const config::PointRef& ref);

std::set<config::PointRef> interlocked_with(const config::Settings& settings,
                                            const config::PointRef& point);

/// One write of a `set`.
struct WriteStep {
    config::PointRef target;
    PointHandle point;
    Value value;
    Value expected; ///< as it will read back
    bool verify = true;
    /// What must be off before this is written: the points interlocked with it, if it goes on.
    std::vector<config::PointRef> interlocked;
};

/// A `set` that has passed every check that needs no device.
struct WritePlan {
    std::vector<WriteStep> steps; ///< in the order of writing: switches that go off come first
    std::vector<config::PointRef> unresolved;  ///< left out of `steps`; greet their devices
    std::vector<config::PointRef> interlocked; ///< of all steps, but for those that it turns off
};

tl::expected<WritePlan, Reply> plan_set(const GateContext& context, const Command& command);

/// The rejection of a step that goes against a rule stronger than `priority`.
std::optional<Reply> check_overrides(const Demands& demands, const WriteStep& step,
                                     Priority priority);

} // namespace fieldferry::control
