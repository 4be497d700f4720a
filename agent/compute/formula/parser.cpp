#include "agent/compute/formula/parser.hpp"

#include <algorithm>
#include <array>

#include <fmt/core.h>

#include "agent/base/text.hpp"
#include "agent/compute/formula/functions.hpp"
#include "agent/compute/formula/lexer.hpp"

namespace fieldferry::compute {
namespace {

struct BinaryOperator {
    const char* symbol;
    Operation operation;
    int precedence;
};

constexpr int not_precedence = 3;
constexpr int sign_precedence = 11;

constexpr auto binary_operators = std::to_array<BinaryOperator>({
    {"or", Operation::logical_or, 1},
    {"and", Operation::logical_and, 2},
    {"==", Operation::equal, 4},
    {"!=", Operation::not_equal, 4},
    {"<", Operation::less, 4},
    {"<=", Operation::less_equal, 4},
    {">", Operation::greater, 4},
    {">=", Operation::greater_equal, 4},
    {"|", Operation::bit_or, 5},
    {"^", Operation::bit_xor, 6},
    {"&", Operation::bit_and, 7},
    {"<<", Operation::shift_left, 8},
    {">>", Operation::shift_right, 8},
    {"+", Operation::add, 9},
    {"-", Operation::subtract, 9},
    {"*", Operation::multiply, 10},
    {"/", Operation::divide, 10},
    {"%", Operation::modulo, 10},
});

const BinaryOperator* binary_operator(const Token& token) {
    const auto* found = std::ranges::find_if(
        binary_operators, [&](const BinaryOperator& entry) { return token.is(entry.symbol); });
    return found != binary_operators.end() ? found : nullptr;
}

/// Precedence climbing. After the first error, it sees only the end of the text.
class Parser {
public:
    Parser(std::span<const Token> tokens, const std::string& device)
        : tokens_(tokens), device_(device) {}

    tl::expected<Program, FormulaError> parse() {
        expression(0);
        if (peek().kind != Token::Kind::end) {
            unexpected_after_value();
        }
        if (error_) {
            return tl::unexpected(std::move(*error_));
        }
        return std::move(program_);
    }

private:
    [[nodiscard]] const Token& peek() const { return error_ ? tokens_.back() : tokens_[next_]; }

    const Token& take() {
        const Token& token = peek();
        next_ += token.kind != Token::Kind::end ? 1 : 0;
        return token;
    }

    bool take_if(std::string_view symbol) { return peek().is(symbol) && take().is(symbol); }

    void reject(const Token& token, std::string message) {
        if (!error_) {
            error_ = {token.column, std::move(message)};
        }
    }

    Instruction& emit(const Token& token, Operation operation, std::size_t operands = 0) {
        program_.uses_clock = program_.uses_clock || reads_clock(operation);
        return program_.code.emplace_back(
            Instruction{.operation = operation,
                        .operands = static_cast<std::uint8_t>(operands),
                        .column = static_cast<std::uint16_t>(token.column)});
    }

    /// Parses operators of at least this precedence.
    void expression(int precedence) {
        operand(precedence);
        bool in_chain = false;
        for (const BinaryOperator* found = binary_operator(peek());
             found != nullptr && found->precedence >= precedence; found = binary_operator(peek())) {
            const Token& token = take();
            if (found->operation == Operation::bit_xor) {
                warn_of_power(token);
            }
            expression(found->precedence + 1);
            const BinaryOperator* following = binary_operator(peek());
            Instruction& instruction = emit(token, found->operation, 2);
            instruction.joins_previous = in_chain;
            in_chain = is_comparison(found->operation) && following != nullptr &&
                       is_comparison(following->operation);
            instruction.keeps_right = in_chain;
        }
    }

    void warn_of_power(const Token& caret) {
        if (peek().written == "2" || peek().written == "3" || tokens_[next_ - 2].written == "10") {
            program_.warning = {caret.column, "`^` is exclusive or. Write pow(x, y) for a power, "
                                              "or the number in hex if you mean its bits"};
        }
    }

    /// An expression one level below `opening`.
    void nested(const Token& opening, int precedence = 0) {
        if (++depth_ > Formula::max_depth) {
            reject(opening, fmt::format("a formula can have at most {} levels; move a part of it "
                                        "to a point of its own",
                                        Formula::max_depth));
        }
        expression(precedence);
        --depth_;
    }

    void operand(int precedence) {
        const Token& token = take();
        if (token.kind == Token::Kind::constant) {
            emit(token, Operation::constant).constant = token.constant;
        } else if (token.kind == Token::Kind::text) {
            emit(token, Operation::text).index = static_cast<std::uint16_t>(program_.texts.size());
            program_.texts.emplace_back(token.content);
        } else if (token.kind == Token::Kind::name) {
            peek().is("(") ? call(token) : point(token);
        } else if (token.is("(")) {
            nested(token);
            close(token);
        } else if (token.is("-") || token.is("+")) {
            nested(token, sign_precedence);
            emit(token, token.is("-") ? Operation::negate : Operation::plus, 1);
        } else if (token.is("not") && precedence <= not_precedence) {
            nested(token, not_precedence);
            emit(token, Operation::logical_not, 1);
        } else if (token.is("not")) {
            reject(token, "here `not` needs brackets: (not x)");
        } else if (token.kind == Token::Kind::end) {
            reject(token, next_ == 0 ? "the formula is empty" : "a value is missing at the end");
        } else {
            reject(token, fmt::format("a value is missing before `{}`", token.written));
        }
    }

    void close(const Token& opening) {
        if (peek().kind == Token::Kind::end) {
            reject(opening, "this `(` is never closed; in YAML's { }, put quotes around a formula "
                            "that has a comma");
        } else if (!take_if(")")) {
            unexpected_after_value();
        }
    }

    void unexpected_after_value() {
        const Token& token = peek();
        if (token.is(")")) {
            reject(token, "this `)` has no `(`");
        } else if (token.is(",")) {
            reject(token, "a comma only separates a function's arguments; write decimals as 1.5");
        } else if (token.written == "if") {
            reject(token, "write a choice as if(condition, a, b)");
        } else {
            reject(token, fmt::format("an operator is missing before `{}`", token.written));
        }
    }

    void input(const Token& token, std::string_view device, std::string_view point) {
        std::vector<Input>& inputs = program_.inputs;
        const auto found = std::ranges::find_if(inputs, [&](const Input& known) {
            return known.device == device && known.point == point;
        });
        emit(token, Operation::input).index = static_cast<std::uint16_t>(found - inputs.begin());
        if (found == inputs.end()) {
            inputs.push_back({std::string{device}, std::string{point}, token.column});
        }
    }

    void point(const Token& name) {
        if (!name.device.empty() || !device_.empty()) {
            input(name, name.device.empty() ? device_ : name.device, name.content);
        } else if (const Function* function = find_function(name.content)) {
            reject(name,
                   fmt::format("`{}` is a function; write {}", name.content, function->usage));
        } else {
            reject(name, fmt::format("name a point as DEVICE.POINT, such as tank.level, not `{}`; "
                                     "text needs quotes{}",
                                     name.content, subtraction_hint(name.content)));
        }
    }

    void online(const Token& opening) {
        const Token& device = take();
        if (device.content.empty() || !device.device.empty()) {
            reject(device, "`online` takes the name of a device, as in online(tank)");
        }
        input(device, device.content, "");
        close(opening);
    }

    void call(const Token& name) {
        const Token& opening = take();
        if (name.written == "online") {
            online(opening);
            return;
        }
        const Function* function = find_function(name.written);
        if (function == nullptr) {
            unknown_function(name);
            return;
        }
        // Taken two at a time, any number of arguments needs no more stack.
        const bool pairwise = function->max_arguments == Function::any_number;
        std::size_t count = 0;
        for (bool more = !peek().is(")"); more; more = take_if(",")) {
            nested(opening);
            if (++count > 1 && pairwise) {
                emit(name, function->operation, 2);
            }
        }
        close(opening);
        if (count < function->min_arguments || count > function->max_arguments) {
            reject(name,
                   fmt::format("too {} arguments; write {}",
                               count < function->min_arguments ? "few" : "many", function->usage));
        } else if (!pairwise) {
            emit(name, function->operation, count);
        }
    }

    void unknown_function(const Token& name) {
        std::vector<std::string> names = function_names();
        names.emplace_back("online");
        std::string hint = did_you_mean(name.written, names);
        reject(name, fmt::format("unknown function `{}`; {}{}", name.written,
                                 hint.empty() ? "choose from " + join(names) : hint,
                                 subtraction_hint(name.content)));
    }

    std::span<const Token> tokens_;
    const std::string& device_;
    std::size_t next_ = 0;
    std::size_t depth_ = 0;
    Program program_;
    std::optional<FormulaError> error_;
};

} // namespace

tl::expected<Program, FormulaError> parse_program(std::string_view text,
                                                  const std::string& device) {
    if (text.size() > Formula::max_bytes) {
        return error_at(1, fmt::format("a formula can have at most {} bytes; move a part of it to "
                                       "a point of its own",
                                       Formula::max_bytes));
    }
    const auto tokens = tokenize(text);
    if (!tokens) {
        return tl::unexpected(tokens.error());
    }
    auto program = Parser{*tokens, device}.parse();
    if (program) {
        program->text = text;
    }
    return program;
}

} // namespace fieldferry::compute
