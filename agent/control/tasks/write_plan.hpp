#pragma once

#include <memory>
#include <set>
#include <vector>

#include "agent/control/gate_context.hpp"

namespace fieldferry::control {

/// A point that keeps its catalog alive.
using PointHandle = std::shared_ptr<const devices::Point>;

/// Null while the device's points are not known yet. An error reply if the device or the point does
/// not exist.
tl::expected<PointHandle, Reply> find_point(const GateContext& context,
                                            const config::PointRef& ref);

std::set<config::PointRef> interlocked_with(const config::Settings& settings,
                                            const config::PointRef& point);

/// One write of a `set`.
struct WriteStep {
    config::PointRef target;
    PointHandle point;
    Value raw;
    Value expected; ///< as it will read back
    bool verify = true;
    /// The interlocked points that must be off first. Empty unless this step switches on.
    std::vector<config::PointRef> interlocked;
    PhysicalOutput output;
};

/// A `set` that has passed every check that needs no device.
struct WritePlan {
    std::vector<WriteStep> steps; ///< in write order: outputs that are switched off come first
    std::vector<config::PointRef> unresolved;  ///< not in `steps`; identify their devices first
    std::vector<config::PointRef> interlocked; ///< of all steps, except those that it switches off
};

tl::expected<WritePlan, Reply> plan_set(const GateContext& context, const Command& command);

/// Names a hold or a failsafe, for a message.
std::string holder_of(const Demand& demand);

/// The rejection of a step that conflicts with a rule above `priority`.
std::optional<Reply> check_overrides(const Demands& demands, const WriteStep& step,
                                     Priority priority);

/// The rejection of a `set` without `for`, if the point is an output of an enabled control.
std::optional<Reply> check_controlled(const GateContext& context, const config::PointRef& point);

} // namespace fieldferry::control
