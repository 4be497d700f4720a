// libraries: fieldferry::compute

#include <array>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <limits>

#include "agent/compute/formula.hpp"

namespace {

using namespace fieldferry;

void expect(bool holds) {
    if (!holds) {
        std::abort();
    }
}

/// The last letter of a point's name chooses its reading.
const Reading& reading_of(const compute::Input& input) {
    static const std::array<Reading, 8> readings{Value{true},
                                                 Value{std::numeric_limits<std::int64_t>::min()},
                                                 Value{std::numeric_limits<std::uint64_t>::max()},
                                                 Value{std::int64_t{2}},
                                                 Value{23.1F},
                                                 Value{-1e308},
                                                 Value{std::string{"07:00"}},
                                                 tl::unexpected(ErrorCode{Fault::timeout})};
    return readings.at(input.point.empty() ? 0
                                           : static_cast<unsigned char>(input.point.back()) % 8);
}

/// A result is one of the two errors, or a finite value of the declared type.
void check_result(const compute::Formula& formula) {
    std::vector<const Reading*> readings;
    for (const compute::Input& input : formula.inputs()) {
        readings.push_back(&reading_of(input));
    }
    const Reading result = formula.evaluate(readings, Timestamp{Duration{1'800'000'000'000}}, {});
    if (!result) {
        expect(result.error().fault == Fault::bad_input ||
               result.error().fault == Fault::invalid_value);
        return;
    }
    expect(std::isfinite(to_number(*result).value_or(0)));
    expect(to_string(formula.type().value_or(type_of(*result))) == to_string(type_of(*result)));
}

} // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    auto formula = compute::Formula::parse(std::string(data, data + size), "d");
    if (formula) {
        check_result(*formula);
        std::vector<compute::InputType> types;
        for (const compute::Input& input : formula->inputs()) {
            types.push_back(
                {reading_of(input).map(type_of).value_or(ValueType::int64), {{2, "auto"}}});
        }
        formula = formula->with_types(types);
    }
    if (formula) {
        check_result(*formula);
        check_result(formula->as_condition());
    } else {
        const compute::FormulaError& error = formula.error();
        expect(error.column >= 1 && error.column <= size + 1 && !error.message.empty());
    }
    return 0;
}
