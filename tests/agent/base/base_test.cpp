#include <limits>

#include <nlohmann/json.hpp>

#include "agent/base/json.hpp"
#include "agent/base/json_text.hpp"
#include "agent/base/text.hpp"
#include "agent/base/units.hpp"
#include "tests/support/catch.hpp"

using namespace fieldferry;
using namespace std::chrono_literals;

namespace {

std::string json_of(const Value& value) {
    std::string text;
    append_json_value(text, value);
    return text;
}

} // namespace

TEST_CASE("numbers are decimal even with leading zeros, or hex") {
    CHECK(parse_integer("010") == 10);
    CHECK(parse_integer("0x1F") == 31);
    CHECK(parse_integer("-9223372036854775808") == std::numeric_limits<std::int64_t>::min());
    CHECK(parse_number("18446744073709551615") == Value{std::numeric_limits<std::uint64_t>::max()});
    CHECK(parse_number("-1.5e2") == Value{-150.0});
    for (const char* bad : {"", "-", "--1", "1,5", "nan", "inf", "1e999", "0x", "12abc"}) {
        CHECK_FALSE(parse_number(bad));
    }
}

TEST_CASE("durations and sizes need their units") {
    CHECK(parse_duration("250ms") == 250ms);
    CHECK(parse_duration("1.5 S") == 1500ms);
    CHECK(parse_duration("7d") == 168h);
    CHECK_FALSE(parse_duration("5"));
    CHECK_FALSE(parse_duration("-1s"));
    CHECK_FALSE(parse_duration("99999d"));
    CHECK(parse_size("64KB") == 65536U);
    CHECK(parse_size("8GB") == std::uint64_t{8} << 30U);
    CHECK(format_duration(90s) == "90s");
    CHECK(format_size(1536) == "1.5KB");
}

TEST_CASE("times after 2038 are printed correctly") {
    CHECK(format_time(Timestamp{1800000000123ms}) == "2027-01-15T08:00:00.123Z");
    CHECK(format_time(Timestamp{4102444800000ms}) == "2100-01-01T00:00:00.000Z");
}

TEST_CASE("values are printed in their shortest exact form, as strict JSON") {
    CHECK(json_of(23.1F) == "23.1");
    CHECK(dump_json(to_json(23.1F)) == "23.1");
    CHECK(json_of(std::numeric_limits<std::uint64_t>::max()) == "18446744073709551615");
    CHECK(json_of(std::numeric_limits<double>::quiet_NaN()) == "null");
    CHECK(Json::parse(json_of(std::string{"a\"\\\n\xFF温\xED\xA0\x80"})) ==
          "a\"\\\n\uFFFD温\uFFFD\uFFFD\uFFFD");
}

TEST_CASE("JSON from outside is bounded") {
    CHECK(parse_json(std::string(16, '[') + std::string(16, ']')));
    CHECK_THAT(parse_json(std::string(17, '[') + std::string(17, ']')).error(),
               ContainsSubstring("16 levels"));
    CHECK_THAT(parse_json(std::string(70000, ' ')).error(), ContainsSubstring("64KB"));
    CHECK_THAT(parse_json(R"({"a":{"b":1},"a":2})").error(), ContainsSubstring("twice"));
    CHECK_THAT(parse_json(R"({"password":"secret)").error(), !ContainsSubstring("secret"));
}

TEST_CASE("a device's text cannot send control sequences to a terminal") {
    CHECK(printable("ok\x1B[2J\n\xC2\x9B°C\xFF") == "ok\\x1B[2J\\x0A\\xC2\\x9B°C\\xFF");
    CHECK(format_table({{"温度", "1"}, {"a", "2"}}) == "温度  1\na     2\n");
}

TEST_CASE("only a similar word is suggested") {
    const std::vector<std::string> keys{"interval", "link", "driver"};
    CHECK(did_you_mean("intreval", keys) == "did you mean `interval`?");
    CHECK(did_you_mean("LINK", keys) == "did you mean `link`?");
    CHECK(did_you_mean("colour", keys).empty());
}
