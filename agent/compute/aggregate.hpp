#pragma once

#include <cstdint>
#include <optional>

#include <fieldferry/value.hpp>

namespace fieldferry::compute {

enum class AggregateFunction : std::uint8_t { mean, min, max, first, last, sum, count };

/// The type of the function's result. Empty if it does not accept readings of that type.
std::optional<ValueType> result_type(AggregateFunction function, ValueType readings);

/// One function of any number of readings, in constant memory.
struct Aggregate {
    std::uint64_t count = 0;
    Value value; ///< the result so far; for `mean`, the sum

    /// All readings have one type, which the function accepts.
    void add(AggregateFunction function, const Value& reading);
    /// `bad_input` if there was no reading.
    [[nodiscard]] Reading result(AggregateFunction function) const;
};

} // namespace fieldferry::compute
