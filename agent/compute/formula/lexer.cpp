#include "agent/compute/formula/lexer.hpp"

#include <algorithm>
#include <array>
#include <charconv>

#include <fmt/core.h>

#include "agent/base/text.hpp"

namespace fieldferry::compute {
namespace {

struct Spelling {
    const char* written;
    const char* advice; ///< null for a symbol of the language
};

constexpr const char* plain_quotes = "write plain quotes, \" or '";
constexpr const char* round_brackets = "write plain round brackets";

// The first match counts. Other languages, word processors and input methods give the wrong ones.
constexpr auto spellings = std::to_array<Spelling>({
    {"===", "write `==`"},
    {"**", "write pow(x, y) for a power"},
    {"//", "write floor(a / b)"},
    {"&&", "write `and`"},
    {"||", "write `or`"},
    {"<>", "write `!=`"},
    {"=<", "write `<=`"},
    {"=>", "write `>=`"},
    {"==", nullptr},
    {"!=", nullptr},
    {"<=", nullptr},
    {">=", nullptr},
    {"<<", nullptr},
    {">>", nullptr},
    {"<", nullptr},
    {">", nullptr},
    {"+", nullptr},
    {"-", nullptr},
    {"*", nullptr},
    {"/", nullptr},
    {"%", nullptr},
    {"&", nullptr},
    {"|", nullptr},
    {"^", nullptr},
    {"(", nullptr},
    {")", nullptr},
    {",", nullptr},
    {"=", "write `==` to compare"},
    {"!", "write `not`"},
    {"~", "write `not` for a switch, or x ^ 0xFFFF to invert 16 bits"},
    {"?", "write if(condition, a, b)"},
    {":", "put a time in quotes, as in during(\"23:00\", \"07:00\")"},
    {";", "separate arguments with `,`"},
    {"[", round_brackets},
    {"]", round_brackets},
    {"{", round_brackets},
    {"}", round_brackets},
    {"（", round_brackets},
    {"）", round_brackets},
    {"“", plain_quotes},
    {"”", plain_quotes},
    {"„", plain_quotes},
    {"‘", plain_quotes},
    {"’", plain_quotes},
    {"，", "write `,`"},
    {"×", "write `*`"},
    {"÷", "write `/`"},
    {"−", "write `-`"},
    {"–", "write `-`"},
    {"≤", "write `<=`"},
    {"≥", "write `>=`"},
    {"≠", "write `!=`"},
    {"＜", "write `<`"},
    {"＞", "write `>`"},
    {"²", "write pow(x, 2)"},
    {"³", "write pow(x, 3)"},
});

const Spelling* spelling_at(std::string_view text) {
    const auto* found = std::ranges::find_if(
        spellings, [&](const Spelling& spelling) { return text.starts_with(spelling.written); });
    return found != spellings.end() ? found : nullptr;
}

/// In bytes, or 0. Text that was pasted can have no-break and ideographic spaces.
std::size_t space_at(std::string_view text) {
    for (const std::string_view space : {" ", "\t", "\n", "\r", "\u00A0", "\u3000"}) {
        if (text.starts_with(space)) {
            return space.size();
        }
    }
    return 0;
}

bool is_digit(char c) {
    return c >= '0' && c <= '9';
}

/// In bytes, or 0. Whether a character outside ASCII is a letter shows when the name is looked up.
std::size_t letter_at(std::string_view text) {
    if (text.empty()) {
        return 0;
    }
    const char c = text.front();
    if (static_cast<unsigned char>(c) < 0x80) {
        return is_digit(c) || (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_' ? 1 : 0;
    }
    return spelling_at(text) == nullptr && space_at(text) == 0 ? utf8_length(text) : 0;
}

/// A `-` belongs to a name only between its letters.
std::size_t word_length(std::string_view text) {
    std::size_t length = 0;
    std::size_t next = 0;
    while (const std::size_t letter = letter_at(text.substr(next))) {
        length = next + letter;
        next = std::min(text.find_first_not_of('-', length), text.size());
    }
    return length;
}

class Lexer {
public:
    explicit Lexer(std::string_view text) : rest_(text) {}

    tl::expected<Token, FormulaError> next() {
        while (const std::size_t space = space_at(rest_)) {
            take(space);
        }
        const std::string_view start = rest_;
        token_ = {.column = column_};
        if (const Step read = rest_.empty() ? Step{} : read_token(); !read) {
            return tl::unexpected(read.error());
        }
        token_.written = start.substr(0, start.size() - rest_.size());
        return token_;
    }

private:
    using Step = tl::expected<void, FormulaError>;

    std::string_view take(std::size_t bytes) {
        const std::string_view taken = rest_.substr(0, bytes);
        column_ += std::ranges::count_if(
            taken, [](char c) { return (static_cast<unsigned char>(c) & 0xC0U) != 0x80; });
        rest_.remove_prefix(bytes);
        return taken;
    }

    Step read_token() {
        const char first = rest_.front();
        if (first == '"' || first == '\'') {
            token_.kind = Token::Kind::text;
            return read_quoted();
        }
        if (is_digit(first) || (first == '.' && rest_.size() > 1 && is_digit(rest_[1]))) {
            return read_number();
        }
        if (first == '`' || letter_at(rest_) != 0) {
            return read_name();
        }
        const Spelling* spelling = spelling_at(rest_);
        if (spelling == nullptr || spelling->advice != nullptr) {
            return spelling == nullptr
                       ? error_at(column_, fmt::format("`{}` has no meaning here",
                                                       printable(rest_.substr(0, 1))))
                       : error_at(column_, fmt::format("formulas have no `{}`; {}",
                                                       spelling->written, spelling->advice));
        }
        token_.kind = Token::Kind::symbol;
        take(std::string_view{spelling->written}.size());
        return {};
    }

    Step read_quoted() {
        const std::size_t end = rest_.find(rest_.front(), 1);
        if (end == std::string_view::npos) {
            return error_at(column_, fmt::format("this {} is never closed", rest_.front()));
        }
        token_.content = take(end + 1).substr(1, end - 1);
        return {};
    }

    Step read_number() {
        const char* const begin = rest_.data();
        const char* const end = begin + rest_.size();
        const bool hex = rest_.starts_with("0x") || rest_.starts_with("0X");
        std::uint64_t integer = 0;
        double number = 0;
        const auto whole = std::from_chars(begin + (hex ? 2 : 0), end, integer, hex ? 16 : 10);
        const auto real = hex ? whole : std::from_chars(begin, end, number);
        const auto length = static_cast<std::size_t>(real.ptr - begin);
        const std::string_view written = rest_.substr(0, length);
        const std::string_view after = rest_.substr(length);
        if (letter_at(after) != 0 || after.starts_with('.') || after.starts_with('`')) {
            if (written.find('.') >= length - 1 && written.front() != '.') {
                return read_name(); // such as 3phase.power
            }
            return error_at(column_, fmt::format("put an operator after the number {}; a number "
                                                 "has no unit",
                                                 written));
        }
        const bool integral = whole.ptr == real.ptr;
        const std::errc error = integral ? whole.ec : real.ec;
        if (error != std::errc{}) {
            return error_at(column_, error == std::errc::invalid_argument
                                         ? "hex digits must follow `0x`"
                                     : integral ? "this integer needs more than 64 bits"
                                                : "this number is too large or too small");
        }
        token_.kind = Token::Kind::constant;
        token_.constant =
            integral ? Operand::of_integer(false, integer) : Operand::of_number(number);
        take(length);
        return {};
    }

    Step read_name_part() {
        const std::size_t column = column_;
        if (!rest_.starts_with('`')) {
            token_.content = take(word_length(rest_));
        } else if (Step read = read_quoted(); !read) {
            return read;
        }
        return token_.content.empty() ? error_at(column, "a name is missing here") : Step{};
    }

    Step read_name() {
        token_.kind = Token::Kind::name;
        const bool quoted = rest_.starts_with('`');
        if (Step read = read_name_part(); !read) {
            return read;
        }
        if (rest_.starts_with('.')) {
            token_.device = token_.content;
            take(1);
            if (Step read = read_name_part(); !read) {
                return read;
            }
        } else if (!quoted) {
            return read_keyword();
        } else if (const std::size_t dot = token_.content.find('.');
                   dot != 0 && dot < token_.content.size() - 1) {
            token_.device = token_.content.substr(0, dot);
            token_.content.remove_prefix(dot + 1);
        }
        if (rest_.starts_with('.') || token_.content.find('.') != std::string_view::npos) {
            return error_at(token_.column, "name a point as DEVICE.POINT, with one dot" +
                                               subtraction_hint(token_.content));
        }
        return {};
    }

    Step read_keyword() {
        const std::string word = lower(token_.content);
        if (word == "true" || word == "false") {
            token_.kind = Token::Kind::constant;
            token_.constant = Operand::of_boolean(word == "true");
        } else if (word == "and" || word == "or" || word == "not") {
            token_.kind = Token::Kind::symbol;
        }
        if (token_.kind != Token::Kind::name && word != token_.content) {
            return error_at(token_.column, fmt::format("write `{}` in lower case", word));
        }
        return {};
    }

    std::string_view rest_;
    std::size_t column_ = 1;
    Token token_;
};

} // namespace

tl::expected<std::vector<Token>, FormulaError> tokenize(std::string_view text) {
    std::vector<Token> tokens;
    Lexer lexer{text};
    while (tokens.empty() || tokens.back().kind != Token::Kind::end) {
        const auto token = lexer.next();
        if (!token) {
            return tl::unexpected(token.error());
        }
        tokens.push_back(*token);
    }
    return tokens;
}

} // namespace fieldferry::compute
