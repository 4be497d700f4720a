#include <cmath>
#include <limits>

#include "agent/devices/scaling.hpp"
#include "tests/support/catch.hpp"

using namespace fieldferry;
using namespace fieldferry::devices;

namespace {

devices::Point scaled_point(Conversion conversion, WriteRules rules = {},
                            ValueType driver_type = ValueType::int64) {
    return {.name = "p",
            .conversion = std::make_shared<Conversion>(std::move(conversion)),
            .write = std::make_shared<WriteRules>(std::move(rules)),
            .driver_type = driver_type,
            .type = ValueType::float64};
}

devices::Point plain_point(ValueType type, WriteRules rules = {}) {
    return {.name = "p",
            .write = std::make_shared<WriteRules>(std::move(rules)),
            .driver_type = type,
            .type = type};
}

std::string published(const Point& point, Value raw) {
    Reading reading = std::move(raw);
    to_engineering(point, reading);
    return reading ? to_string(*reading) : to_string(reading.error());
}

std::string written(const Point& point, const Value& value) {
    const auto prepared = prepare_write(point, value);
    return prepared ? to_string(prepared->raw) : prepared.error().message;
}

} // namespace

TEST_CASE("scaled values print without floating-point noise") {
    CHECK(published(scaled_point({0.1}), std::int64_t{68}) == "6.8");
    CHECK(published(scaled_point({0.1, -40}), std::int64_t{401}) == "0.1");
    CHECK(published(scaled_point({0.1, -40}), std::int64_t{400}) == "0");
    CHECK(published(scaled_point({0.3}), std::int64_t{3}) == "0.9");
    CHECK(published(scaled_point({0.001}), 23.1F) == "0.0231");
    CHECK(published(scaled_point({-0.1}), std::int64_t{0}) == "0");
    CHECK(published(scaled_point({0.001}), std::int64_t{987654321012345}) == "987654321012.345");
    CHECK(published(scaled_point({.scale = 0.001, .decimals = 2}), std::int64_t{1005}) == "1.01");
}

TEST_CASE("every 16-bit count survives scaling and back") {
    const auto point = scaled_point(
        GENERATE(Conversion{0.1, -273.15}, Conversion{100.0 / 27648}, Conversion{-0.003125, 1.25}));
    int wrong = 0;
    for (std::int64_t raw = -32768; raw < 65536; raw += 7) {
        Reading reading = raw;
        to_engineering(point, reading);
        const auto back = prepare_write(point, *reading);
        wrong += back && back->raw == Value{raw} && back->expected == *reading ? 0 : 1;
    }
    CHECK(wrong == 0);
}

TEST_CASE("a broken current loop or a NaN is an invalid reading") {
    const auto loop = scaled_point({.scale = 0.3125, .offset = -1.25, .valid = {{-0.1, 5.1}}});
    CHECK(published(loop, 12.0) == "2.5");
    CHECK(published(loop, 0.0) == "invalid_value");
    CHECK(published(plain_point(ValueType::float32), std::nanf("")) == "invalid_value");
    CHECK(published(scaled_point({1e300}), 1e300) == "invalid_value");
}

TEST_CASE("a write is checked against type and limits") {
    const auto setpoint = scaled_point({0.1}, {.min = 20, .max = 90});
    CHECK(written(setpoint, 21.5) == "215");
    CHECK(written(setpoint, std::int64_t{120}) == "p: 120 is above the maximum of 90");
    CHECK(written(setpoint, std::string{"21"}) == "p: it accepts a number, not \"21\"");
    CHECK(written(setpoint, true) == "p: it accepts a number, not true");
    CHECK(written(plain_point(ValueType::int64), 1.9) == "p: it accepts a whole number, not 1.9");
    CHECK(written(plain_point(ValueType::uint64), std::int64_t{-1}) ==
          "p: -1 does not fit the point's type");
    CHECK(written(plain_point(ValueType::float32), 1e39) ==
          "p: 1e+39 does not fit the point's type");
    CHECK(written(plain_point(ValueType::boolean), std::int64_t{2}) ==
          "p: it accepts true or false, not 2");
    CHECK(prepare_write({.name = "p"}, true).error().kind == WriteRefusal::Kind::read_only);
}

TEST_CASE("rounding to the device's step never crosses a limit") {
    CHECK(written(scaled_point({4}, {.max = 11}), std::int64_t{11}) == "2");
    CHECK(written(scaled_point({4}, {.min = 9}), std::int64_t{9}) == "3");
}

TEST_CASE("64-bit values are written exactly") {
    CHECK(written(plain_point(ValueType::uint64), std::int64_t{9007199254740993}) ==
          "9007199254740993");
    CHECK(written(plain_point(ValueType::uint64), std::numeric_limits<std::uint64_t>::max()) ==
          "18446744073709551615");
}

TEST_CASE("labels and choices are matched in any letter case") {
    auto mode = plain_point(ValueType::int64);
    mode.labels = {{0, "off"}, {1, "auto"}};
    CHECK(written(mode, std::string{"AUTO"}) == "1");
    CHECK(written(mode, std::string{"on"}) ==
          "p: it accepts a number, or one of off, auto, not \"on\"");
    const auto format =
        plain_point(ValueType::text, {.choices = {std::string{"8E1"}, std::string{"8N1"}}});
    CHECK(written(format, std::string{"8n1"}) == "8N1");
    CHECK(written(format, std::string{"7N1"}) == "p: \"7N1\" is not one of 8E1, 8N1");
}
