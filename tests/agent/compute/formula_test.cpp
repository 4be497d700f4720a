#include "agent/compute/formula.hpp"

#include <map>

#include <fmt/core.h>

#include "tests/support/catch.hpp"

namespace fieldferry::compute {
namespace {

/// Thursday 2027-07-01 22:30:15 UTC.
constexpr Timestamp summer_night{std::chrono::seconds{1'814'481'015}};

struct Bench {
    std::map<std::string, Reading> points{{"d.n", Value{std::int64_t{7}}},
                                          {"d.f", Value{23.1F}},
                                          {"d.mode", Value{std::int64_t{2}}},
                                          {"d.name", Value{std::string{"P-1"}}},
                                          {"d.nan", Value{std::nan("")}},
                                          {"d.bad", tl::unexpected(ErrorCode{Fault::timeout})},
                                          {"d.", Value{false}}};
    std::optional<Timestamp> now = summer_night;
    TimeZone zone;
    bool typed = true;

    /// The result, or "column: message".
    std::string operator()(const std::string& text) const {
        auto formula = Formula::parse(text, "d");
        std::vector<const Reading*> readings;
        if (formula) {
            std::vector<InputType> types;
            for (const Input& input : formula->inputs()) {
                const Reading& reading = points.at(input.device + '.' + input.point);
                readings.push_back(&reading);
                InputType& type = types.emplace_back();
                type.type = typed && reading ? std::optional{type_of(*reading)} : std::nullopt;
                if (input.point == "mode") {
                    type.labels = {{0, "manual"}, {2, "auto"}};
                }
            }
            formula = formula->with_types(types);
        }
        if (!formula) {
            return fmt::format("{}: {}", formula.error().column, formula.error().message);
        }
        const Reading result = formula->evaluate(readings, now, zone);
        return result ? to_string(*result) : to_string(result.error());
    }
};

void expect_results(const Bench& bench, const std::map<std::string, std::string>& cases) {
    for (const auto& [text, result] : cases) {
        INFO(text);
        CHECK(bench(text) == result);
    }
}

std::string times(std::size_t count, const std::string& text) {
    std::string all;
    while (count-- > 0) {
        all += text;
    }
    return all;
}

std::string inputs_of(const std::string& text) {
    const auto formula = Formula::parse(text, "d");
    REQUIRE(formula);
    std::string all;
    for (const Input& input : formula->inputs()) {
        all += fmt::format("{}/{}@{} ", input.device, input.point, input.column);
    }
    return all;
}

TEST_CASE("integers are exact to 64 bits, and anything undefined is invalid_value") {
    expect_results({}, {{"0xFFFFFFFFFFFFFFFE + 1", "18446744073709551615"},
                        {"0xFFFFFFFFFFFFFFFF + 1", "invalid_value"},
                        {"-9223372036854775808", "-9223372036854775808"},
                        {"-9223372036854775808 - 1", "invalid_value"},
                        {"9007199254740993 > 9007199254740992.0", "true"},
                        {"-7 % 3", "2"},
                        {"-7 >> 1", "-4"},
                        {"n / 2", "3.5"},
                        {"n / 0", "invalid_value"},
                        {"1e308 * 10", "invalid_value"},
                        {"sqrt(-1)", "invalid_value"},
                        {"clamp(n, 5, 1)", "invalid_value"},
                        {"0 * -1.5", "0"},
                        {"f == 23.1", "true"},
                        {"round(2.5) + round(3.5)", "6"},
                        {"round(1250, -2)", "1200"}});
}

TEST_CASE("a bad input gives a result only if the result cannot depend on it") {
    expect_results({}, {{"bad * 0", "bad_input"},
                        {"nan + 1", "bad_input"},
                        {"1 / 0 + bad", "bad_input"},
                        {"max(1, bad)", "bad_input"},
                        {"not bad", "bad_input"},
                        {"bad or true", "true"},
                        {"bad and false", "false"},
                        {"bad or false", "bad_input"},
                        {"true and bad", "bad_input"},
                        {"not online(d) or bad < 1", "true"},
                        {"9 < n < bad", "false"},
                        {"1 < n < bad", "bad_input"},
                        {"if(n > 1, n, bad)", "7"},
                        {"if(bad, 1, 1)", "bad_input"},
                        {"fallback(bad, 3)", "3"},
                        {"fallback(1 / 0, bad)", "bad_input"}});
}

TEST_CASE("the result has one type, whichever branch gives it") {
    const auto formula = Formula::parse("if(true, 1, 2.5)");
    CHECK(formula->type() == ValueType::float64);
    CHECK(formula->evaluate({}, {}, {}) == Value{1.0});
    CHECK(formula->as_condition().evaluate({}, {}, {}) == Value{true});
    CHECK(Formula::parse("a.b + 1")->type() == std::nullopt);
    CHECK(Formula::parse("a.b / 2")->type() == ValueType::float64);
    CHECK(Formula::parse("online(a)")->type() == ValueType::boolean);
}

TEST_CASE("an input whose type was unknown cannot give a result of a wrong type") {
    expect_results({.typed = false}, {{"name + 1", "invalid_value"},
                                      {"f & 1", "invalid_value"},
                                      {"n == 'x'", "invalid_value"},
                                      {"if(true, name, 1.5)", "invalid_value"},
                                      {"if(true, n, 'x')", "invalid_value"},
                                      {"during(name, '07:00')", "invalid_value"},
                                      {"n * 2", "14"}});
}

TEST_CASE("text and labels can be compared") {
    expect_results({}, {{"mode == \"auto\"", "true"},
                        {"'manual' != mode", "true"},
                        {"if(name == 'P-1', 'yes', 'no')", "yes"},
                        {"mode == 'Auto'", "9: unknown label `Auto`; choose from manual, auto"}});
}

TEST_CASE("names") {
    CHECK(inputs_of("a-b - c + a-b") == "d/a-b@1 d/c@7 ");
    CHECK(inputs_of("水箱.液位*2+é") == "水箱/液位@1 d/é@9 ");
    CHECK(inputs_of("3phase.1 + 1.level + 2nd") == "3phase/1@1 1/level@12 d/2nd@22 ");
    CHECK(inputs_of("`or` + `1-a`.`b-` + `x.y`") == "d/or@1 1-a/b-@8 x/y@21 ");
    CHECK(inputs_of("1e-3-a-(hour)+not.true") == "d/a@6 d/hour@9 not/true@15 ");
    CHECK(inputs_of("online(a-1) and online('7')") == "a-1/@8 7/@24 ");
    CHECK_THAT(Formula::parse("level").error().message, ContainsSubstring("DEVICE.POINT"));
    CHECK_THAT(Formula::parse("hour > 7").error().message, ContainsSubstring("write hour()"));
}

TEST_CASE("the clock is read in the agent's time zone, and not while it is unsure") {
    Bench bench{.zone = TimeZone::load("Europe/Berlin").value()};
    expect_results(bench, {{"now()", "1814481015"},
                           {"year() * 10000 + month() * 100 + day()", "20270702"},
                           {"weekday()", "5"},
                           {"hour() * 10000 + minute() * 100 + second()", "3015"},
                           {"during('23:00', '7:00')", "true"},
                           {"during('07:00', '23:00')", "false"},
                           {"during('00:30:15', '24:00')", "true"},
                           {"during('00:00', '00:30:15')", "false"}});
    bench.now.reset();
    expect_results(bench, {{"hour()", "bad_input"}, {"during('1:00', '2:00')", "bad_input"}});
    CHECK(Formula::parse("1 + second()")->uses_clock());
    CHECK(!Formula::parse("abs(1)")->uses_clock());
}

TEST_CASE("an error in a formula has its column and its fix") {
    const std::map<std::string, std::string> cases{
        {" ", "2: the formula is empty"},
        {"n +", "4: a value is missing at the end"},
        {"n = 1", "3: formulas have no `=`; write `==`"},
        {"n && n", "3: formulas have no `&&`; write `and`"},
        {"n ** 2", "3: formulas have no `**`; write pow"},
        {"f ^ 2", "3: `^` is exclusive or, and needs integers; write pow"},
        {"'é' == “P”", "8: formulas have no `“`; write plain quotes"},
        {"n AND n", "3: write `and` in lower case"},
        {"d.n-d.f", "1: name a point as DEVICE.POINT, with one dot (`a-b` is one name"},
        {"sqr(n)", "1: unknown function `sqr`; did you mean `sqrt`?"},
        {"clamp(n, 1)", "1: too few arguments; write clamp(x, low, high)"},
        {"abs(n, 1)", "1: too many arguments"},
        {"2 * (n + 1", "5: this `(` is never closed"},
        {"n)", "2: this `)` has no `(`"},
        {"1,5", "2: a comma only separates"},
        {"n > 1.5m", "5: put an operator after the number 1.5"},
        {"n 2", "3: an operator is missing before `2`"},
        {"1 if n else 2", "3: write a choice as if("},
        {"n == not n", "6: here `not` needs brackets"},
        {"name == 'P", "9: this ' is never closed"},
        {"18446744073709551616", "1: this integer needs more than 64 bits"},
        {"1e999", "1: this number is too large"},
        {"0x", "1: hex digits must follow"},
        {"1 + name", "5: this is text"},
        {"n == '7'", "3: text cannot be compared with a number"},
        {"if(n, 1, 'x')", "1: one result is text"},
        {"online(d.n)", "8: `online` takes the name of a device"},
        {"during('7:00', '24:01')", "16: a time of day must be"},
        {"during(7, '9:00')", "8: a time of day must be"},
        {"during('7:00', '07:00')", "16: this period is empty"}};
    for (const auto& [text, start] : cases) {
        INFO(text);
        CHECK(Bench{}(text).substr(0, start.size()) == start);
    }
    CHECK(Formula::parse("a.b ^ 2")->warning());
    CHECK(!Formula::parse("a.b ^ 0x2")->warning());
}

TEST_CASE("the longest and the deepest formulas are evaluated, and larger ones are rejected") {
    const Bench bench;
    CHECK(bench(times(2047, "1+") + "10") == "2057");
    CHECK(bench(times(1365, "1<=") + "1") == "true");
    CHECK(bench("max(" + times(2045, "1,") + "2)") == "2");
    CHECK_THAT(bench(times(2048, "1+") + "1"), ContainsSubstring("at most 4096 bytes"));

    const std::string operators = "0 or 1 and 0<=0<=0|0^0&0<<0+0*";
    CHECK(bench(times(64, operators + "if(1,1,") + operators + "1" + times(64, ")")) == "true");
    for (const std::string opening : {"(", "-", "not ", "abs("}) {
        const std::string closing = opening.ends_with('(') ? ")" : "";
        CHECK(bench(times(64, opening) + "1" + times(64, closing) + " == 1") == "true");
        CHECK_THAT(bench(times(65, opening) + "1" + times(65, closing)),
                   ContainsSubstring("at most 64 levels"));
    }
}

} // namespace
} // namespace fieldferry::compute
