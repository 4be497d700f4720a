#pragma once

#include <chrono>

#include "agent/compute/formula/program.hpp"

namespace fieldferry::compute {

struct Function {
    static constexpr std::size_t any_number = Formula::max_bytes;

    const char* usage; ///< "clamp(x, low, high)"
    Operation operation;
    std::size_t min_arguments;
    std::size_t max_arguments;
};

/// Null if there is none. `online` is an input, not a function.
const Function* find_function(std::string_view name);
std::vector<std::string> function_names();

/// "7:00" or "23:59:30", up to "24:00".
std::optional<std::chrono::seconds> parse_time_of_day(std::string_view text);

/// Of a function that does not read the clock.
Operand call_function(const Instruction& instruction, std::span<const Operand> arguments);
Operand call_clock(Operation operation, std::span<const Operand> arguments, Timestamp now,
                   const TimeZone& zone);

} // namespace fieldferry::compute
