// A reload is refused if, and only if, it would take away the output of a pending restore,
// or one that a control runs.
#include <algorithm>

#include "tests/simulation/checks/verdict.hpp"

namespace fieldferry::sim {
namespace {

const Coverage reloads_applied{"reloads applied"};
const Coverage reloads_refused{"reloads refused"};

/// Each link ends the request that is in progress.
constexpr Time longest_reload = 15s;

bool may_be_driven(const Facts& facts, const Output& output, Period period) {
    const ControlFacts* control = facts.control_of(output.point);
    return control != nullptr &&
           std::ranges::any_of(control->outputs, [&](const ControlledOutput& each) {
               return each.location == output.location && each.driven.overlaps(period);
           });
}

void check_reload(const Facts& facts, const Generation& generation, Verdict& verdict) {
    const Period loading{generation.loading.from,
                         std::min(generation.loading.to, facts.history.end)};
    const bool refused = generation.outcome == Generation::Outcome::refused;
    bool has_reason = false;
    for (const auto& entry : facts.outputs) {
        const OutputFacts& output = entry.second;
        const std::size_t point = output.output->point;
        if (generation.site.location(point) == entry.first &&
            generation.site.points[point].writable) {
            continue;
        }
        // A timed command has its restore before it is written, and a plain one cancels it
        // afterwards.
        has_reason = has_reason || may_be_driven(facts, *output.output, loading) ||
                     output.restore_pending.may.overlaps(loading) ||
                     std::ranges::any_of(output.orders, [&](const Order& order) {
                         return (order.command->duration ||
                                 output.restore_pending.may.overlaps(order.window)) &&
                                loading.overlaps({order.window.from, order.command->replied});
                     });
        if (generation.outcome == Generation::Outcome::applied &&
            output.restore_pending.must.contains(loading.to)) {
            verdict.fail({"reload drops a restore", loading.to,
                          fmt::format("a reload took away {}, which has a pending restore",
                                      describe(facts, *output.output, loading.from)),
                          facts.site.points[point].device});
        }
    }
    if (refused && !has_reason && facts.working.covers(loading)) {
        verdict.fail({"reload refused with no reason", loading.to, "no restore was in its way"});
    }
    if (loading.length() > longest_reload && facts.working.covers(loading) &&
        !facts.disk_trouble.overlaps(loading)) {
        verdict.fail({"reload takes too long", loading.to,
                      fmt::format("the reload took {} s", seconds(loading.length()))});
    }
    reloads_applied.count(generation.outcome == Generation::Outcome::applied);
    reloads_refused.count(refused);
}

void check_reloads(const Facts& facts, Verdict& verdict) {
    for (const Generation& generation : facts.history.generations) {
        if (generation.is_reload()) {
            check_reload(facts, generation, verdict);
        }
    }
}

const Registered<Check> reloads_judged{"reloads", {check_reloads}};

} // namespace
} // namespace fieldferry::sim
