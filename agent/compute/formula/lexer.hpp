#pragma once

#include "agent/compute/formula/program.hpp"

namespace fieldferry::compute {

struct Token {
    /// A `symbol` is an operator, a bracket or a comma. `true` and `false` are constants.
    enum class Kind : std::uint8_t { constant, text, name, symbol, end };

    Kind kind = Kind::end;
    std::size_t column = 1;
    std::string_view written;
    std::string_view device;  ///< of a name that has one
    std::string_view content; ///< of a name or a text, without its quotes
    Operand constant{};

    [[nodiscard]] bool is(std::string_view symbol) const {
        return kind == Kind::symbol && written == symbol;
    }
};

/// The last token is the `end`. Tokens refer to `text`.
tl::expected<std::vector<Token>, FormulaError> tokenize(std::string_view text);

} // namespace fieldferry::compute
