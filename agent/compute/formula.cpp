#include "agent/compute/formula.hpp"

#include "agent/compute/formula/evaluator.hpp"
#include "agent/compute/formula/parser.hpp"
#include "agent/compute/formula/type_check.hpp"

namespace fieldferry::compute {

std::string subtraction_hint(std::string_view name) {
    return name.find('-') == std::string_view::npos
               ? ""
               : " (`a-b` is one name; to subtract, put spaces around the `-`)";
}

tl::expected<Formula, FormulaError> Formula::parse(std::string_view text,
                                                   const std::string& device) {
    auto program = parse_program(text, device);
    if (!program) {
        return tl::unexpected(std::move(program.error()));
    }
    const std::vector<InputType> unknown(program->inputs.size());
    return checked(std::move(*program), unknown);
}

tl::expected<Formula, FormulaError> Formula::with_types(std::span<const InputType> types) const {
    return checked(*program_, types);
}

tl::expected<Formula, FormulaError> Formula::checked(Program program,
                                                     std::span<const InputType> types) {
    if (auto valid = check_types(program, types); !valid) {
        return tl::unexpected(std::move(valid.error()));
    }
    return Formula{std::make_shared<const Program>(std::move(program))};
}

Formula Formula::of_point(const std::string& device, const std::string& point) {
    return Formula{
        std::make_shared<const Program>(Program{.text = device + '.' + point,
                                                .code = {{.operation = Operation::input}},
                                                .inputs = {{device, point}}})};
}

Formula Formula::as_condition() const {
    Program program = *program_;
    program.code.push_back(
        {.operation = Operation::truth, .operands = 1, .type = Operand::Kind::boolean});
    return Formula{std::make_shared<const Program>(std::move(program))};
}

const std::string& Formula::text() const {
    return program_->text;
}

std::span<const Input> Formula::inputs() const {
    return program_->inputs;
}

bool Formula::uses_clock() const {
    return program_->uses_clock;
}

const std::optional<FormulaError>& Formula::warning() const {
    return program_->warning;
}

std::optional<ValueType> Formula::type() const {
    const std::optional<Operand::Kind> kind = program_->code.back().type;
    if (!kind) {
        return std::nullopt;
    }
    switch (*kind) {
    case Operand::Kind::boolean: return ValueType::boolean;
    case Operand::Kind::integer: return ValueType::int64;
    case Operand::Kind::number: return ValueType::float64;
    default: return ValueType::text;
    }
}

Reading Formula::evaluate(std::span<const Reading* const> readings, std::optional<Timestamp> now,
                          const TimeZone& zone) const {
    return run_program(*program_, readings, now, zone);
}

} // namespace fieldferry::compute
