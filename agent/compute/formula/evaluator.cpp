#include "agent/compute/formula/evaluator.hpp"

#include <array>
#include <limits>

#include "agent/compute/formula/arithmetic.hpp"
#include "agent/compute/formula/functions.hpp"

namespace fieldferry::compute {
namespace {

Operand to_operand(const Reading& reading) {
    if (!reading) {
        return Operand::bad();
    }
    const Value& value = *reading;
    switch (type_of(value)) {
    case ValueType::boolean: return Operand::of_boolean(std::get<bool>(value));
    case ValueType::int64: return Operand::of_integer(std::get<std::int64_t>(value));
    case ValueType::uint64: return Operand::of_integer(false, std::get<std::uint64_t>(value));
    case ValueType::text: return Operand::of_text(std::get<std::string>(value));
    case ValueType::float32:
    case ValueType::float64: break;
    }
    const Operand number = Operand::of_number(to_number(value).value_or(0));
    return number.is_error() ? Operand::bad() : number;
}

Reading to_reading(Operand result) {
    switch (result.kind) {
    case Operand::Kind::boolean: return Reading{tl::in_place, result.magnitude != 0};
    case Operand::Kind::integer:
        return result.negative || result.magnitude <= std::numeric_limits<std::int64_t>::max()
                   ? Reading{tl::in_place, static_cast<std::int64_t>(result.bits())}
                   : Reading{tl::in_place, result.magnitude};
    case Operand::Kind::number: return Reading{tl::in_place, result.number + 0.0}; // never -0
    case Operand::Kind::text: return Reading{tl::in_place, *result.text};
    case Operand::Kind::invalid_value: return tl::unexpected(ErrorCode{Fault::invalid_value});
    case Operand::Kind::bad_input: break;
    }
    return tl::unexpected(ErrorCode{Fault::bad_input});
}

} // namespace

Reading run_program(const Program& program, std::span<const Reading* const> readings,
                    std::optional<Timestamp> now, const TimeZone& zone) {
    std::array<Operand, Program::max_stack> stack; // NOLINT(*-member-init): written before use
    std::size_t size = 0;
    Operand result = Operand::invalid();
    for (const Instruction& instruction : program.code) {
        size -= instruction.operands;
        const std::span<const Operand> operands{&stack[size], instruction.operands};
        const Operation operation = instruction.operation;
        if (operation == Operation::input) {
            result = to_operand(*readings[instruction.index]);
        } else if (operation == Operation::constant) {
            result = instruction.constant;
        } else if (operation == Operation::text) {
            result = Operand::of_text(program.texts[instruction.index]);
        } else if (is_operator(operation)) {
            result = operands.size() == 1 ? apply_unary(operation, operands[0])
                                          : apply_binary(operation, operands[0], operands[1]);
        } else if (reads_clock(operation)) {
            result = now ? call_clock(operation, operands, *now, zone) : Operand::bad();
        } else {
            result = call_function(instruction, operands);
        }
        if (instruction.joins_previous) {
            result = apply_binary(Operation::logical_and, stack[--size], result);
        }
        stack[size++] = result;
        if (instruction.keeps_right) {
            stack[size++] = operands[1];
        }
    }
    return to_reading(result);
}

} // namespace fieldferry::compute
