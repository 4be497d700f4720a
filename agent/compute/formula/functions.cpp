#include "agent/compute/formula/functions.hpp"

#include <algorithm>
#include <array>
#include <charconv>

#include "agent/compute/formula/arithmetic.hpp"

namespace fieldferry::compute {
namespace {

constexpr auto functions = std::to_array<Function>({
    {"if(condition, a, b)", Operation::choose, 3, 3},
    {"fallback(a, b)", Operation::fallback, 2, 2},
    {"min(a, b, …)", Operation::min, 2, Function::any_number},
    {"max(a, b, …)", Operation::max, 2, Function::any_number},
    {"clamp(x, low, high)", Operation::clamp, 3, 3},
    {"abs(x)", Operation::abs, 1, 1},
    {"round(x) or round(x, decimals)", Operation::round, 1, 2},
    {"floor(x)", Operation::floor, 1, 1},
    {"ceil(x)", Operation::ceil, 1, 1},
    {"sqrt(x)", Operation::sqrt, 1, 1},
    {"pow(x, y)", Operation::pow, 2, 2},
    {"log(x) or log(x, base)", Operation::log, 1, 2},
    {"log10(x)", Operation::log10, 1, 1},
    {"exp(x)", Operation::exp, 1, 1},
    {"now()", Operation::now, 0, 0},
    {"year()", Operation::year, 0, 0},
    {"month()", Operation::month, 0, 0},
    {"day()", Operation::day, 0, 0},
    {"weekday()", Operation::weekday, 0, 0},
    {"hour()", Operation::hour, 0, 0},
    {"minute()", Operation::minute, 0, 0},
    {"second()", Operation::second, 0, 0},
    {"during(\"23:00\", \"07:00\")", Operation::during, 2, 2},
});

std::string_view name_of(const Function& function) {
    const std::string_view usage = function.usage;
    return usage.substr(0, usage.find('('));
}

/// A value that was chosen from several, in the type that they have in common.
Operand converted(Operand value, std::optional<Operand::Kind> type) {
    if (!type || value.is_error() || value.kind == *type) {
        return value;
    }
    if (value.kind > *type || *type == Operand::Kind::text) {
        return Operand::invalid();
    }
    return *type == Operand::Kind::number ? Operand::of_number(value.to_double())
                                          : Operand::of_integer(false, value.magnitude);
}

bool is_less(Operand a, Operand b) {
    return std::is_lt(numeric_order(a, b));
}

Operand to_integer(Operation operation, Operand x) {
    if (x.is_integral()) {
        return Operand::of_integer(x.negative, x.magnitude);
    }
    const double whole = operation == Operation::floor  ? std::floor(x.number)
                         : operation == Operation::ceil ? std::ceil(x.number)
                                                        : std::nearbyint(x.number);
    return std::abs(whole) < 0x1p64
               ? Operand::of_integer(whole < 0, static_cast<std::uint64_t>(std::abs(whole)))
               : Operand::invalid();
}

Operand to_decimals(double x, Operand decimals) {
    if (!decimals.is_integral() || decimals.magnitude > 15) {
        return Operand::invalid();
    }
    const auto count = static_cast<int>(decimals.magnitude);
    if (decimals.negative) {
        return Operand::of_number(x - std::remainder(x, decimal(1, count)));
    }
    // Multiplying by a power of ten would round twice.
    std::array<char, 336> text{};
    const auto printed =
        std::to_chars(text.begin(), text.end(), x, std::chars_format::fixed, count);
    std::from_chars(text.data(), printed.ptr, x);
    return Operand::of_number(x);
}

Operand of_numbers(const Instruction& instruction, std::span<const Operand> arguments) {
    const Operand first = arguments.front();
    const Operand last = arguments.back();
    const double x = first.to_double();
    const double y = last.to_double();
    const bool single = arguments.size() == 1;
    switch (instruction.operation) {
    case Operation::min: return converted(std::min(first, last, is_less), instruction.type);
    case Operation::max: return converted(std::max(first, last, is_less), instruction.type);
    case Operation::clamp:
        return is_less(last, arguments[1])
                   ? Operand::invalid()
                   : converted(std::clamp(first, arguments[1], last, is_less), instruction.type);
    case Operation::abs: return apply_unary(x < 0 ? Operation::negate : Operation::plus, first);
    case Operation::sqrt: return Operand::of_number(std::sqrt(x));
    case Operation::pow: return Operand::of_number(std::pow(x, y));
    case Operation::log:
        return y <= 0 || (!single && y == 1)
                   ? Operand::invalid()
                   : Operand::of_number(single ? std::log(x) : std::log(x) / std::log(y));
    case Operation::log10: return Operand::of_number(std::log10(x));
    case Operation::exp: return Operand::of_number(std::exp(x));
    default: return single ? to_integer(instruction.operation, first) : to_decimals(x, last);
    }
}

Operand is_during(const LocalTime& local, Operand from, Operand until) {
    if (from.kind != Operand::Kind::text || until.kind != Operand::Kind::text) {
        return failure(from, until);
    }
    const auto start = parse_time_of_day(*from.text);
    const auto end = parse_time_of_day(*until.text);
    if (!start || !end) {
        return Operand::invalid();
    }
    const std::chrono::seconds time{local.hour * 3600 + local.minute * 60 + local.second};
    return Operand::of_boolean(*start <= *end ? time >= *start && time < *end
                                              : time >= *start || time < *end);
}

} // namespace

const Function* find_function(std::string_view name) {
    const auto* found = std::ranges::find(functions, name, name_of);
    return found != functions.end() ? found : nullptr;
}

std::vector<std::string> function_names() {
    std::vector<std::string> names;
    names.reserve(functions.size());
    for (const Function& function : functions) {
        names.emplace_back(name_of(function));
    }
    return names;
}

std::optional<std::chrono::seconds> parse_time_of_day(std::string_view text) {
    std::chrono::seconds time{0};
    const char* next = text.data();
    const char* const end = next + text.size();
    for (const int unit : {3600, 60, 1}) {
        std::uint8_t count = 0;
        const auto read = std::from_chars(next, end, count);
        const auto digits = read.ptr - next;
        if (digits < (unit == 3600 ? 1 : 2) || digits > 2 || count > 59) {
            break;
        }
        time += std::chrono::seconds{count * unit};
        if (read.ptr == end && unit != 3600 && time <= std::chrono::hours{24}) {
            return time;
        }
        if (read.ptr == end || *read.ptr != ':') {
            break;
        }
        next = read.ptr + 1;
    }
    return std::nullopt;
}

Operand call_function(const Instruction& instruction, std::span<const Operand> arguments) {
    if (instruction.operation == Operation::choose) {
        const Operand condition = truth_of(arguments[0]);
        return condition.is_error()
                   ? condition
                   : converted(arguments[condition.magnitude != 0 ? 1 : 2], instruction.type);
    }
    if (instruction.operation == Operation::fallback) {
        return converted(arguments[arguments[0].is_error() ? 1 : 0], instruction.type);
    }
    const Operand worst = std::ranges::max(arguments, {}, &Operand::kind);
    return worst.is_numeric() ? of_numbers(instruction, arguments) : failure(worst);
}

Operand call_clock(Operation operation, std::span<const Operand> arguments, Timestamp now,
                   const TimeZone& zone) {
    if (operation == Operation::now) {
        return Operand::of_integer(
            std::chrono::floor<std::chrono::seconds>(now).time_since_epoch().count());
    }
    const LocalTime local = zone.local(now);
    switch (operation) {
    case Operation::year: return Operand::of_integer(local.year);
    case Operation::month: return Operand::of_integer(local.month);
    case Operation::day: return Operand::of_integer(local.day);
    case Operation::weekday: return Operand::of_integer(local.weekday);
    case Operation::hour: return Operand::of_integer(local.hour);
    case Operation::minute: return Operand::of_integer(local.minute);
    case Operation::second: return Operand::of_integer(local.second);
    default: return is_during(local, arguments[0], arguments[1]);
    }
}

} // namespace fieldferry::compute
