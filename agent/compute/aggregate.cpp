#include "agent/compute/aggregate.hpp"

namespace fieldferry::compute {
namespace {

double as_double(const Value& value) {
    if (const auto* whole = std::get_if<std::int64_t>(&value)) {
        return static_cast<double>(*whole);
    }
    return to_number(value).value_or(0);
}

/// A sum of integers that overflows becomes a double, and stays one.
template <typename Integer> bool add_exactly(Value& sum, const Value& reading) {
    auto* total = std::get_if<Integer>(&sum);
    const auto* added = std::get_if<Integer>(&reading);
    Integer result = 0;
    if (total == nullptr || added == nullptr || __builtin_add_overflow(*total, *added, &result)) {
        return false;
    }
    *total = result;
    return true;
}

void add_to_sum(Value& sum, const Value& reading) {
    if (auto* total = std::get_if<double>(&sum)) {
        *total += as_double(reading);
    } else if (!add_exactly<std::int64_t>(sum, reading) &&
               !add_exactly<std::uint64_t>(sum, reading)) {
        sum = as_double(sum) + as_double(reading);
    }
}

} // namespace

std::optional<ValueType> result_type(AggregateFunction function, ValueType readings) {
    if (function == AggregateFunction::count) {
        return ValueType::int64;
    }
    if (function == AggregateFunction::first || function == AggregateFunction::last) {
        return readings;
    }
    if (readings == ValueType::text) {
        return std::nullopt;
    }
    if (function == AggregateFunction::min || function == AggregateFunction::max) {
        return readings;
    }
    if (function == AggregateFunction::mean || readings == ValueType::float32) {
        return ValueType::float64;
    }
    return readings == ValueType::boolean ? ValueType::int64 : readings;
}

void Aggregate::add(AggregateFunction function, const Value& reading) {
    const bool is_first = count++ == 0;
    bool replace = is_first;
    switch (function) {
    case AggregateFunction::count: return;
    case AggregateFunction::first: break;
    case AggregateFunction::last: replace = true; break;
    case AggregateFunction::min: replace = is_first || reading < value; break;
    case AggregateFunction::max: replace = is_first || reading > value; break;
    case AggregateFunction::mean:
    case AggregateFunction::sum:
        if (is_first) {
            value =
                type_of(reading) == ValueType::uint64 ? Value{std::uint64_t{0}} : std::int64_t{0};
        }
        if (const auto* on = std::get_if<bool>(&reading)) {
            return add_to_sum(value, std::int64_t{*on ? 1 : 0});
        }
        return add_to_sum(value, reading);
    }
    if (replace) {
        value = reading;
    }
}

Reading Aggregate::result(AggregateFunction function) const {
    if (count == 0) {
        return tl::unexpected(ErrorCode{Fault::bad_input});
    }
    if (function == AggregateFunction::count) {
        return static_cast<std::int64_t>(count);
    }
    return function == AggregateFunction::mean ? as_double(value) / static_cast<double>(count)
                                               : value;
}

} // namespace fieldferry::compute
