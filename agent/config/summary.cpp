#include "agent/config/summary.hpp"

#include <algorithm>
#include <bit>
#include <unordered_map>
#include <unordered_set>

#include <fmt/core.h>

#include "agent/base/pattern.hpp"
#include "agent/config/document/tree.hpp"
#include "agent/config/names.hpp"
#include "agent/devices/computation.hpp"

namespace fieldferry::config {
namespace {

using compute::AggregateFunction;

Hash hash_of_meaning(const devices::Point& point, std::string_view formula) {
    Hash hash;
    hash.add(point.name).add(point.unit).add(static_cast<std::uint64_t>(point.type)).add(formula);
    const auto add_pair = [&](double a, double b) {
        hash.add(std::bit_cast<std::uint64_t>(a)).add(std::bit_cast<std::uint64_t>(b));
    };
    if (point.conversion && point.conversion->rescales()) {
        add_pair(point.conversion->scale, point.conversion->offset);
        for (const auto& pair : point.conversion->curve) {
            add_pair(pair.first, pair.second);
        }
    }
    return hash;
}

devices::Point summary_point(const devices::Point& source, AggregateFunction function,
                             ValueType type) {
    const bool is_count = function == AggregateFunction::count;
    const bool is_a_reading =
        !is_count && function != AggregateFunction::mean && function != AggregateFunction::sum;
    return {.name = source.name,
            .unit = is_count ? "" : source.unit,
            .labels = is_a_reading ? source.labels : std::vector<Label>{},
            .driver_type = type,
            .type = type,
            .kind = devices::PointKind::summary,
            .resets = source.resets};
}

} // namespace

SummaryPlan plan_summary(const DeviceSettings& derived, const devices::Catalog& source) {
    std::unordered_map<std::string_view, std::string_view> formulas;
    for (const auto& computation : source.computations()) {
        if (computation->formula) {
            formulas.emplace(computation->point, computation->formula->text());
        }
    }
    const auto& rules = derived.summary->rules;
    SummaryPlan plan;
    std::vector<devices::Point> points;
    std::unordered_set<std::string> names;
    for (std::uint32_t column = 0; column < source.polled_count(); ++column) {
        const devices::Point& input = source.points()[column];
        const auto rule = std::ranges::find_if(
            rules, [&](const auto& each) { return matches_pattern(each.pattern, input.name); });
        if (rule == rules.end()) {
            continue;
        }
        for (const AggregateFunction function : rule->functions) {
            const std::string_view function_name =
                aggregate_names.at(static_cast<std::size_t>(function));
            const auto type = compute::result_type(function, input.type);
            if (!type) {
                if (rule->pattern == input.name) {
                    plan.errors.push_back(fmt::format(
                        "{}.{} is text, which has no `{}`; use `first`, `last` or `count`",
                        source.device(), input.name, function_name));
                }
                continue;
            }
            devices::Point point = summary_point(input, function, *type);
            point.name += rule->adds_suffix ? fmt::format("_{}", function_name) : "";
            point.interval = derived.interval;
            if (!is_name(point.name) || !names.insert(point.name).second) {
                plan.errors.push_back(fmt::format(
                    "the name {}.{} is too long or occurs twice; rename the point in {}",
                    derived.name, point.name, source.device()));
                continue;
            }
            const auto formula = formulas.find(input.name);
            plan.columns.push_back(
                {column, function,
                 hash_of_meaning(input, formula != formulas.end() ? formula->second : "")
                     .add(function_name)
                     .value()});
            points.push_back(std::move(point));
        }
    }
    plan.catalog = std::make_shared<const devices::Catalog>(derived.name, std::move(points),
                                                            source.complete());
    return plan;
}

} // namespace fieldferry::config
