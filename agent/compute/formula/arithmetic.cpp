#include "agent/compute/formula/arithmetic.hpp"

#include <bit>

namespace fieldferry::compute {
namespace {

Operand integer_sum(Operand a, bool negative, std::uint64_t magnitude) {
    if (a.negative == negative) {
        const std::uint64_t sum = a.magnitude + magnitude;
        return sum < magnitude ? Operand::invalid() : Operand::of_integer(negative, sum);
    }
    return a.magnitude >= magnitude ? Operand::of_integer(a.negative, a.magnitude - magnitude)
                                    : Operand::of_integer(negative, magnitude - a.magnitude);
}

/// Rounded once. Converting large integers first would round up to three times.
double integer_quotient(std::uint64_t dividend, std::uint64_t divisor) {
    if (dividend == 0 || (dividend | divisor) >> 53U == 0) {
        return static_cast<double>(dividend) / static_cast<double>(divisor);
    }
    std::uint64_t quotient = dividend / divisor;
    std::uint64_t remainder = dividend % divisor;
    int exponent = 0;
    // Long division, until the last bit is far enough below a double's to stand for the remainder.
    for (; quotient >> 55U == 0; --exponent) {
        const bool bit = remainder >= divisor - remainder;
        quotient = quotient * 2 + (bit ? 1 : 0);
        remainder = remainder * 2 - (bit ? divisor : 0);
    }
    return std::ldexp(static_cast<double>(quotient | (remainder != 0 ? 1U : 0U)), exponent);
}

Operand integer_division(Operation operation, Operand a, Operand b) {
    if (b.magnitude == 0) {
        return Operand::invalid();
    }
    const bool signs_differ = a.negative != b.negative;
    if (operation == Operation::divide) {
        const double quotient = integer_quotient(a.magnitude, b.magnitude);
        return Operand::of_number(signs_differ ? -quotient : quotient);
    }
    const std::uint64_t rest = a.magnitude % b.magnitude;
    return Operand::of_integer(b.negative, signs_differ && rest != 0 ? b.magnitude - rest : rest);
}

Operand shifted(Operation operation, Operand a, Operand count) {
    if (count.negative) {
        return Operand::invalid();
    }
    if (a.magnitude == 0) {
        return Operand::of_integer(0);
    }
    if (operation == Operation::shift_left) {
        return count.magnitude > static_cast<std::uint64_t>(std::countl_zero(a.magnitude))
                   ? Operand::invalid()
                   : Operand::of_integer(a.negative, a.magnitude << count.magnitude);
    }
    const std::uint64_t down = a.negative ? 1 : 0; // rounds towards minus infinity
    const std::uint64_t rest = count.magnitude < 64 ? (a.magnitude - down) >> count.magnitude : 0;
    return Operand::of_integer(a.negative, rest + down);
}

/// The result of `& | ^` from its two's complement, in which `negative` is bit 64.
Operand from_bits(Operand a, Operand b, bool negative, std::uint64_t bits) {
    if (a.kind == Operand::Kind::boolean && b.kind == Operand::Kind::boolean) {
        return Operand::of_boolean(bits != 0);
    }
    return negative && bits == 0 ? Operand::invalid()
                                 : Operand::of_integer(negative, negative ? 0 - bits : bits);
}

Operand integer_result(Operation operation, Operand a, Operand b) {
    std::uint64_t product = 0;
    switch (operation) {
    case Operation::add: return integer_sum(a, b.negative, b.magnitude);
    case Operation::subtract: return integer_sum(a, !b.negative, b.magnitude);
    case Operation::multiply:
        return __builtin_mul_overflow(a.magnitude, b.magnitude, &product)
                   ? Operand::invalid()
                   : Operand::of_integer(a.negative != b.negative, product);
    case Operation::bit_and: return from_bits(a, b, a.negative && b.negative, a.bits() & b.bits());
    case Operation::bit_or: return from_bits(a, b, a.negative || b.negative, a.bits() | b.bits());
    case Operation::bit_xor: return from_bits(a, b, a.negative != b.negative, a.bits() ^ b.bits());
    case Operation::shift_left:
    case Operation::shift_right: return shifted(operation, a, b);
    default: return integer_division(operation, a, b);
    }
}

Operand number_result(Operation operation, double a, double b) {
    switch (operation) {
    case Operation::add: return Operand::of_number(a + b);
    case Operation::subtract: return Operand::of_number(a - b);
    case Operation::multiply: return Operand::of_number(a * b);
    case Operation::divide: return b == 0 ? Operand::invalid() : Operand::of_number(a / b);
    case Operation::modulo: {
        const double rest = std::fmod(a, b);
        return Operand::of_number(rest != 0 && (rest < 0) != (b < 0) ? rest + b : rest);
    }
    default: return Operand::invalid();
    }
}

Operand compared(Operation operation, Operand a, Operand b) {
    const bool texts = a.kind == Operand::Kind::text && b.kind == Operand::Kind::text;
    if (!texts && (!a.is_numeric() || !b.is_numeric())) {
        return failure(a, b);
    }
    const std::partial_ordering order = texts ? *a.text <=> *b.text : numeric_order(a, b);
    switch (operation) {
    case Operation::equal: return Operand::of_boolean(std::is_eq(order));
    case Operation::not_equal: return Operand::of_boolean(std::is_neq(order));
    case Operation::less: return Operand::of_boolean(std::is_lt(order));
    case Operation::less_equal: return Operand::of_boolean(std::is_lteq(order));
    case Operation::greater: return Operand::of_boolean(std::is_gt(order));
    default: return Operand::of_boolean(std::is_gteq(order));
    }
}

/// `and` or `or`. One side that has the `deciding` value gives the result, even if the other is
/// bad.
Operand joined(bool deciding, Operand a, Operand b) {
    for (const Operand side : {truth_of(a), truth_of(b)}) {
        if (!side.is_error() && (side.magnitude != 0) == deciding) {
            return side;
        }
    }
    return a.is_numeric() && b.is_numeric() ? Operand::of_boolean(!deciding) : failure(a, b);
}

} // namespace

Operand truth_of(Operand a) {
    return a.is_numeric() ? Operand::of_boolean(a.to_double() != 0) : failure(a);
}

std::partial_ordering numeric_order(Operand a, Operand b) {
    const double x = a.to_double();
    const double y = b.to_double();
    if (x != y || (!a.is_integral() && !b.is_integral())) {
        return x <=> y;
    }
    // Both are whole and have one sign, but the conversion may have hidden a difference.
    if ((!a.is_integral() || !b.is_integral()) && x == 0x1p64) {
        return a.is_integral() ? std::partial_ordering::less : std::partial_ordering::greater;
    }
    const std::uint64_t left =
        a.is_integral() ? a.magnitude : static_cast<std::uint64_t>(std::abs(x));
    const std::uint64_t right =
        b.is_integral() ? b.magnitude : static_cast<std::uint64_t>(std::abs(y));
    return x < 0 ? right <=> left : left <=> right;
}

Operand apply_unary(Operation operation, Operand a) {
    if (!a.is_numeric()) {
        return failure(a);
    }
    if (operation == Operation::truth || operation == Operation::logical_not) {
        return Operand::of_boolean((a.to_double() != 0) == (operation == Operation::truth));
    }
    const bool negates = operation == Operation::negate;
    return a.is_integral() ? Operand::of_integer(a.negative != negates, a.magnitude)
                           : Operand::of_number(negates ? -a.number : a.number);
}

Operand apply_binary(Operation operation, Operand a, Operand b) {
    if (is_comparison(operation)) {
        return compared(operation, a, b);
    }
    if (operation == Operation::logical_and || operation == Operation::logical_or) {
        return joined(operation == Operation::logical_or, a, b);
    }
    if (!a.is_numeric() || !b.is_numeric()) {
        return failure(a, b);
    }
    return a.is_integral() && b.is_integral()
               ? integer_result(operation, a, b)
               : number_result(operation, a.to_double(), b.to_double());
}

} // namespace fieldferry::compute
