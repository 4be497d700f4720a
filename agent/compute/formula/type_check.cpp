#include "agent/compute/formula/type_check.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "agent/base/text.hpp"
#include "agent/compute/formula/functions.hpp"

namespace fieldferry::compute {
namespace {

using Kind = Operand::Kind;
/// Empty if it is not known before evaluation.
using Type = std::optional<Kind>;
using Inferred = tl::expected<Type, FormulaError>;
/// The instructions whose results an instruction takes.
using Sources = std::span<Instruction* const>;

Kind kind_of(ValueType type) {
    switch (type) {
    case ValueType::boolean: return Kind::boolean;
    case ValueType::int64:
    case ValueType::uint64: return Kind::integer;
    case ValueType::float32:
    case ValueType::float64: return Kind::number;
    case ValueType::text: break;
    }
    return Kind::text;
}

const Instruction* first_of(Sources sources, Type type) {
    const auto found = std::ranges::find(sources, type, &Instruction::type);
    return found != sources.end() ? *found : nullptr;
}

/// The narrowest type, from `least` on, that has the values of all sources.
Type widest(Sources sources, Kind least) {
    for (const Instruction* source : sources) {
        least = std::max(least, source->type.value_or(least));
    }
    return least >= Kind::number || first_of(sources, std::nullopt) == nullptr ? Type{least}
                                                                               : Type{};
}

bool mixes_text(Sources sources) {
    return first_of(sources, Kind::text) != nullptr &&
           std::ranges::any_of(sources, [](const Instruction* source) {
               return source->type.value_or(Kind::text) != Kind::text;
           });
}

Inferred of_bits(const Instruction& instruction, Sources sources) {
    if (first_of(sources, Kind::number) != nullptr) {
        return error_at(instruction.column,
                        instruction.operation == Operation::bit_xor
                            ? "`^` is exclusive or, and needs integers; write pow(x, y) for a power"
                            : "this operator works on the bits of integers; use round(x) to get "
                              "one, or `and` and `or` to join conditions");
    }
    const bool shifts = instruction.operation == Operation::shift_left ||
                        instruction.operation == Operation::shift_right;
    return shifts || first_of(sources, Kind::integer) != nullptr ? Kind::integer
                                                                 : widest(sources, Kind::boolean);
}

/// Of an operation that takes no text.
Inferred of_numeric(const Instruction& instruction, Sources sources) {
    if (const Instruction* text = first_of(sources, Kind::text)) {
        return error_at(text->column, "this is text, but a number or a switch is needed here; text "
                                      "can only be compared, as in mode == \"auto\"");
    }
    using enum Operation;
    switch (instruction.operation) {
    case truth:
    case logical_not:
    case logical_and:
    case logical_or: return Kind::boolean;
    case bit_and:
    case bit_or:
    case bit_xor:
    case shift_left:
    case shift_right: return of_bits(instruction, sources);
    case divide:
    case sqrt:
    case pow:
    case log:
    case log10:
    case exp: return Kind::number;
    case round:
        if (sources.size() == 2 && sources[1]->type == Kind::number) {
            return error_at(sources[1]->column, "the number of decimals must be an integer");
        }
        return sources.size() == 2 ? Kind::number : Kind::integer;
    case floor:
    case ceil: return Kind::integer;
    default: return widest(sources, Kind::integer);
    }
}

class TypeCheck {
public:
    TypeCheck(const Program& program, std::span<const InputType> types)
        : program_(program), types_(types) {}

    [[nodiscard]] Inferred infer(const Instruction& instruction, Sources sources) const {
        if (is_comparison(instruction.operation)) {
            return of_comparison(instruction, sources);
        }
        switch (instruction.operation) {
        case Operation::constant: return instruction.constant.kind;
        case Operation::text: return Kind::text;
        case Operation::input: return of_input(instruction.index);
        case Operation::during: return of_during(sources);
        case Operation::choose:
            if (Inferred condition = of_numeric(instruction, sources.first(1)); !condition) {
                return condition;
            }
            [[fallthrough]];
        case Operation::fallback:
            if (mixes_text(sources.last(2))) {
                return error_at(instruction.column, "one result is text and the other is not; "
                                                    "give both the same type");
            }
            return widest(sources.last(2), Kind::boolean);
        default: return of_numeric(instruction, sources);
        }
    }

private:
    [[nodiscard]] Type of_input(std::size_t index) const {
        if (program_.inputs[index].point.empty()) {
            return Kind::boolean;
        }
        const std::optional<ValueType> type = types_[index].type;
        return type ? Type{kind_of(*type)} : Type{};
    }

    [[nodiscard]] Inferred of_comparison(const Instruction& instruction, Sources sources) const {
        if (!mixes_text(sources)) {
            return Kind::boolean;
        }
        const bool text_first = sources[0]->type == Kind::text;
        Instruction& text = *sources[text_first ? 0 : 1];
        const Instruction& other = *sources[text_first ? 1 : 0];
        if (text.operation != Operation::text || other.operation != Operation::input ||
            types_[other.index].labels.empty()) {
            return error_at(instruction.column, "text cannot be compared with a number or a "
                                                "switch; write those without quotes");
        }
        const std::string& name = program_.texts[text.index];
        std::vector<std::string> names;
        for (const Label& label : types_[other.index].labels) {
            if (label.name == name) {
                text = {.type = Kind::integer,
                        .column = text.column,
                        .constant = Operand::of_integer(label.value)};
                return Kind::boolean;
            }
            names.push_back(label.name);
        }
        return error_at(text.column,
                        fmt::format("unknown label `{}`; choose from {}", name, join(names)));
    }

    [[nodiscard]] Inferred of_during(Sources sources) const {
        std::vector<std::chrono::seconds> times;
        for (const Instruction* source : sources) {
            const bool literal = source->operation == Operation::text;
            const auto time =
                literal ? parse_time_of_day(program_.texts[source->index]) : std::nullopt;
            if (time) {
                times.push_back(*time);
            } else if (literal || source->type.value_or(Kind::text) != Kind::text) {
                return error_at(source->column, "a time of day must be in quotes and on the "
                                                "24-hour clock, such as \"07:00\" or \"23:59:30\"");
            }
        }
        if (times.size() == 2 && times[0] == times[1]) {
            return error_at(sources[1]->column, "this period is empty, because it ends when it "
                                                "begins; a whole day is \"00:00\" to \"24:00\"");
        }
        return Kind::boolean;
    }

    const Program& program_;
    std::span<const InputType> types_;
};

} // namespace

tl::expected<void, FormulaError> check_types(Program& program, std::span<const InputType> types) {
    const TypeCheck check{program, types};
    std::vector<Instruction*> stack;
    for (Instruction& instruction : program.code) {
        const Sources sources = Sources{stack}.last(instruction.operands);
        const Inferred type = check.infer(instruction, sources);
        if (!type) {
            return tl::unexpected(type.error());
        }
        instruction.type = *type;
        Instruction* const kept = instruction.keeps_right ? sources.back() : nullptr;
        stack.resize(stack.size() - instruction.operands - (instruction.joins_previous ? 1 : 0));
        stack.push_back(&instruction);
        if (kept != nullptr) {
            stack.push_back(kept);
        }
    }
    return {};
}

} // namespace fieldferry::compute
