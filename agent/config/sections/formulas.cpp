#include "agent/config/sections/formulas.hpp"

#include <fmt/core.h>

#include "agent/base/text.hpp"
#include "agent/base/units.hpp"

namespace fieldferry::config {
namespace {

/// What else a name that is not a point may have been meant as.
std::string other_reading(const PointFinder& points, const compute::Input& input,
                          const std::string& name) {
    if (const auto elsewhere = points.point_named(input.point)) {
        return fmt::format(" (a point of another device is named in full, as in `{}`)",
                           to_string(*elsewhere));
    }
    if (const auto on = parse_switch(name)) {
        return fmt::format(" (for a switch, write `{}`)", *on);
    }
    if (compute::Formula::parse(name + "()")) {
        return fmt::format(" (the function is `{}()`)", name);
    }
    const std::string hint = compute::subtraction_hint(name);
    return hint.empty() && name == input.point ? " (text and labels need quotes)" : hint;
}

std::optional<compute::InputType> find_input(const Field& field, const PointFinder& points,
                                             const compute::Input& input) {
    const PointRef ref{input.device, input.point};
    if (const auto unknown = points.unknown(ref)) {
        report_error(field, {input.column,
                             field.unknown_message(unknown->kind, unknown->name, unknown->names) +
                                 other_reading(points, input, unknown->name)});
        return std::nullopt;
    }
    const devices::Point* point = points.point(ref);
    if (point == nullptr) {
        return compute::InputType{};
    }
    if (point->parameter || point->write_only) {
        report_error(field,
                     {input.column, fmt::format("`{}` is not polled, so a formula cannot read it",
                                                to_string(ref))});
        return std::nullopt;
    }
    return compute::InputType{point->type, point->labels};
}

} // namespace

void report_error(const Field& field, const compute::FormulaError& error) {
    // The message can quote the formula, and a variable can hold a secret.
    const bool expanded = field.node().text().find("${") != std::string::npos;
    field.error(fmt::format("column {}: {}", error.column,
                            expanded
                                ? "the formula is wrong here, after its variables are replaced; "
                                  "write their values in it to see why"
                                : printable(error.message)));
}

std::optional<compute::Formula> read_formula(const Field& field, const PointFinder& points,
                                             const std::string& device) {
    const auto text = field.text();
    if (!text) {
        return std::nullopt;
    }
    auto formula = compute::Formula::parse(*text, device);
    if (formula) {
        std::vector<compute::InputType> types;
        for (const compute::Input& input : formula->inputs()) {
            if (auto type = find_input(field, points, input)) {
                types.push_back(std::move(*type));
            }
        }
        if (types.size() != formula->inputs().size()) {
            return std::nullopt;
        }
        formula = formula->with_types(types);
    }
    if (!formula) {
        report_error(field, formula.error());
        return std::nullopt;
    }
    if (const auto& warning = formula->warning()) {
        field.warning(fmt::format("column {}: {}", warning->column, warning->message));
    }
    return *formula;
}

std::optional<compute::Formula> read_condition(const Field& field, const PointFinder& points) {
    const auto formula = read_formula(field, points);
    if (!formula) {
        return std::nullopt;
    }
    // A measurement is hardly ever exactly zero, so its comparison was forgotten.
    if (formula->type() == ValueType::text || formula->type() == ValueType::float64) {
        report_error(field, {1, fmt::format("a condition must be true or false, but this gives {}",
                                            formula->type() == ValueType::text
                                                ? "text; compare it, as in site.mode == \"auto\""
                                                : "a number; compare it, as in tank.level > 2")});
        return std::nullopt;
    }
    return formula->as_condition();
}

} // namespace fieldferry::config
