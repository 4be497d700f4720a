#pragma once

#include <cmath>
#include <cstdint>
#include <string>

namespace fieldferry::compute {

/// A value during evaluation, or the reason that there is none. It has no default values, so that
/// an evaluation does not pay for the part of its stack that it does not use.
struct Operand {
    /// Of two operands, the later kind decides the kind of the result.
    enum class Kind : std::uint8_t { boolean, integer, number, text, invalid_value, bad_input };

    Kind kind;
    bool negative; ///< of an integer, and never of zero; 32-bit processors have no 128-bit type
    union {
        std::uint64_t magnitude; ///< of a boolean or an integer
        double number;           ///< finite
        const std::string* text;
    };

    static Operand invalid() { return {Kind::invalid_value, false, {0}}; }
    static Operand bad() { return {Kind::bad_input, false, {0}}; }
    static Operand of_boolean(bool value) { return {Kind::boolean, false, {value ? 1U : 0U}}; }
    static Operand of_integer(bool negative, std::uint64_t magnitude) {
        return negative && magnitude > std::uint64_t{1} << 63U
                   ? invalid()
                   : Operand{Kind::integer, negative && magnitude != 0, {magnitude}};
    }
    static Operand of_integer(std::int64_t value) {
        const auto bits = static_cast<std::uint64_t>(value);
        return of_integer(value < 0, value < 0 ? 0 - bits : bits);
    }
    static Operand of_number(double value) {
        Operand result{std::isfinite(value) ? Kind::number : Kind::invalid_value, false, {0}};
        result.number = value;
        return result;
    }
    static Operand of_text(const std::string& value) {
        Operand result{Kind::text, false, {0}};
        result.text = &value;
        return result;
    }

    [[nodiscard]] bool is_integral() const { return kind <= Kind::integer; }
    [[nodiscard]] bool is_numeric() const { return kind <= Kind::number; }
    [[nodiscard]] bool is_error() const { return kind >= Kind::invalid_value; }

    /// Of a numeric operand.
    [[nodiscard]] double to_double() const {
        if (kind == Kind::number) {
            return number;
        }
        return negative ? -static_cast<double>(magnitude) : static_cast<double>(magnitude);
    }
    /// Of an integral operand: the low 64 bits of its two's complement.
    [[nodiscard]] std::uint64_t bits() const { return negative ? 0 - magnitude : magnitude; }
};

/// The result of an operation that cannot use these operands.
inline Operand failure(Operand a, Operand b = Operand::invalid()) {
    return a.kind == Operand::Kind::bad_input || b.kind == Operand::Kind::bad_input
               ? Operand::bad()
               : Operand::invalid();
}

} // namespace fieldferry::compute
