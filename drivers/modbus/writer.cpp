#include "drivers/modbus/writer.hpp"

#include <cmath>

#include "drivers/modbus/reader.hpp"

namespace fieldferry::modbus {
namespace {

/// What the value's own registers must hold under the exponent that the device has now.
Result<Value> unscaled(Master& master, const Point& point, const Value& value) {
    const auto word = read_range(master, point.scale_range());
    if (!word) {
        return fail(word.error());
    }
    const auto exponent = exponent_in(word->front());
    if (!exponent) {
        return fail(Fault::bad_value, "its scale register does not hold a valid power of ten");
    }
    const double raw = decimal(to_number(value).value_or(0), -*exponent);
    if (is_float(point.encoding.type)) {
        return raw;
    }
    // Rounding could carry the value past a limit that the agent has checked it against.
    if (std::abs(raw - std::round(raw)) > 1e-6) {
        return fail(Fault::bad_value, "the device currently accepts it only in steps of " +
                                          to_string(Value{decimal(1, *exponent)}));
    }
    return std::round(raw);
}

Result<void> write_one_by_one(Master& master, const Point& point, WordView words) {
    for (std::size_t i = 0; i < words.size(); ++i) {
        const auto address = static_cast<std::uint16_t>(point.address + i);
        auto written = point.table == Table::coil ? master.write_coil(address, words[i] != 0)
                                                  : master.write_register(address, words[i]);
        if (!written) {
            if (i > 0) {
                written.error().message += "; the value's first part was written";
            }
            return written;
        }
    }
    return {};
}

Result<void> write_words(Master& master, const Point& point, WordView words,
                         WriteFunction function) {
    const bool together = function == WriteFunction::multiple ||
                          (function == WriteFunction::by_size && words.size() > 1);
    Result<void> written;
    if (!together) {
        written = write_one_by_one(master, point, words);
    } else if (point.table == Table::coil) {
        written = master.write_coils(point.address, {words.front() != 0});
    } else {
        written = master.write_registers(point.address, words);
    }
    if (!written && written.error().code == ErrorCode{Fault::exception, illegal_function}) {
        written.error().message += together ? "; try `write_function: single` on the device"
                                            : "; try `write_function: multiple` on the device";
    }
    return written;
}

} // namespace

Result<void> write_point(Master& master, const Point& point, const Value& value,
                         WriteFunction function) {
    const Result<Value> raw = point.scale_register ? unscaled(master, point, value) : value;
    if (!raw) {
        return fail(raw.error());
    }
    auto words = point.encoding.bit_count != 0
                     ? read_range(master, point.range())
                     : std::vector<std::uint16_t>(point.encoding.registers);
    if (!words) {
        return fail(std::move(words.error()));
    }
    return encode(point.encoding, *raw, *words).and_then([&] {
        return write_words(master, point, *words, function);
    });
}

} // namespace fieldferry::modbus
