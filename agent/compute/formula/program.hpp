#pragma once

#include "agent/compute/formula.hpp"
#include "agent/compute/formula/operand.hpp"

namespace fieldferry::compute {

enum class Operation : std::uint8_t {
    constant,
    text,
    input,
    // Operators.
    negate,
    plus,
    add,
    subtract,
    multiply,
    divide,
    modulo,
    bit_and,
    bit_or,
    bit_xor,
    shift_left,
    shift_right,
    equal,
    not_equal,
    less,
    less_equal,
    greater,
    greater_equal,
    truth,
    logical_not,
    logical_and,
    logical_or,
    // Functions.
    choose,
    fallback,
    min,
    max,
    clamp,
    abs,
    round,
    floor,
    ceil,
    sqrt,
    pow,
    log,
    log10,
    exp,
    // Functions of the clock.
    now,
    year,
    month,
    day,
    weekday,
    hour,
    minute,
    second,
    during,
};

inline bool is_operator(Operation operation) {
    return operation >= Operation::negate && operation <= Operation::logical_or;
}

inline bool is_comparison(Operation operation) {
    return operation >= Operation::equal && operation <= Operation::greater_equal;
}

inline bool reads_clock(Operation operation) {
    return operation >= Operation::now;
}

/// Replaces the top `operands` values of the stack with its result.
struct Instruction {
    Operation operation = Operation::constant;
    std::uint8_t operands = 0;
    /// In `a < b < c`, the first comparison `keeps_right`: it puts `b` back above its result. The
    /// second `joins_previous`: it also takes the first one's result.
    bool keeps_right = false;
    bool joins_previous = false;
    std::optional<Operand::Kind> type; ///< of the result, if the type check knows it
    std::uint16_t column = 1;
    std::uint16_t index = 0; ///< in `inputs` or `texts`
    Operand constant{};
};

/// A formula in postfix order. Formulas have no side effects and errors are values, so there are no
/// jumps, and neither the type check nor the evaluator recurses.
struct Program {
    /// Each level can leave waiting: two arguments, an operand for each of the nine precedences of
    /// binary operators, and the result of an earlier comparison.
    static constexpr std::size_t max_stack = (Formula::max_depth + 1) * 12 + 1;

    std::string text;
    std::vector<Instruction> code;
    std::vector<Input> inputs;
    std::vector<std::string> texts;
    std::optional<FormulaError> warning;
    bool uses_clock = false;
};

inline tl::unexpected<FormulaError> error_at(std::size_t column, std::string message) {
    return tl::unexpected(FormulaError{column, std::move(message)});
}

} // namespace fieldferry::compute
