#include <fmt/core.h>

#include "agent/base/pattern.hpp"
#include "agent/devices/scaling.hpp"
#include "tests/agent/config/site_file.hpp"

namespace fieldferry::config {
namespace {

std::string computed_site(const std::string& points, const std::string& rest = "") {
    return "links: {l: {tcp: '127.0.0.1:1'}}\ndevices:\n"
           "  meter: {driver: modbus, link: l, points: {n: {register: 0}, slow: {register: 1, "
           "interval: 1m},\n"
           "    twice: {formula: 2 * slow}, label: {register: 2, type: string, length: 4}}}\n"
           "  site: {driver: computed, points: {" +
           points + "}}\n" + rest;
}

std::vector<std::string> point_names(const DeviceSettings& device) {
    std::vector<std::string> names;
    for (const devices::Point& point : device.catalog->points()) {
        names.push_back(point.name);
    }
    return names;
}

TEST_CASE("a computed point's type and interval follow from its inputs, in any order") {
    const auto site =
        test::SiteFile{computed_site("high: {formula: more > limit}, more: {formula: meter.twice + "
                                     "1}, limit: {value: 2}, "
                                     "mode: {value: auto, labels: {1: auto}}, night: {value: off}, "
                                     "note: {value: '12', type: string}, "
                                     "rises: {increase: more}, run: {hours: high}")}
            .load();
    const devices::Catalog& catalog = *site->devices[1]->catalog;
    std::vector<std::string> types;
    for (const devices::Point& point : catalog.points()) {
        types.emplace_back(to_string(point.type));
    }
    CHECK(join(types) == "bool, integer, number, integer, bool, string, integer, number");
    CHECK(site->devices[0]->catalog->find("twice")->interval == std::chrono::minutes{1});
}

TEST_CASE("errors in computed points and summaries name their cause") {
    const auto [points, rest, message] = GENERATE(table<std::string, std::string, std::string>({
        {"a: {formula: b}, b: {hours: a > 1}", "", "in the cycle site.a → site.b → site.a"},
        {"a: {formula: meter.slwo}", "", "did you mean `slow`"},
        {"a: {formula: slow}", "", "as in `meter.slow`"},
        {"a: {formula: hour > 3}", "", "the function is `hour()`"},
        {"a: {formula: 1, value: 2}", "", "`formula` or `value`, not both"},
        {"a: {unit: m}", "", "needs one of `formula`"},
        {"a: {formula: 1, writable: true}", "", "use `value` for a setting"},
        {"a: {value: 5, writable: true, max: 3}", "", "5 is above the maximum of 3"},
        {"a: {value: 1.5, type: integer}", "", "a whole number"},
        {"a: {integral: meter.n, scale: 2}", "", "is not converted"},
        {"a: {integral: meter.label}", "", "this is text"},
        {"a: {formula: 1, reset: day}", "", "is only for `hours`"},
        {"a: {formula: 1, curve: [0, 1]}", "", "2 to 1000 pairs"},
        {"a: {formula: 1, curve: [[0, 0], [2, 1], [1, 5]]}", "", "must be in order"},
        {"a: {formula: 1}, b: {formula: 2, name: a}", "", "two points are called `a`"},
        {"a: {formula: meter.n}", "interlocks: [[site.a, meter.n]]", "cannot be read afresh"},
        {"a: {value: 1}", "summaries: {s: {every: 7m, points: {n: mean}}}", "divides a day"},
        {"a: {value: 1}", "summaries: {s: {every: 1m, points: {label: mean}}}", "is text"},
        {"a: {value: 1}", "summaries: {s: {every: 1m, points: {slwo: mean}}}",
         "did you mean `slow`"},
        {"a: {value: 1}", "summaries: {s: {every: 1m, devices: metre, points: {n: mean}}}",
         "did you mean `meter`"},
        {"a: {value: 1}, a_max: {value: 1}",
         "summaries: {s: {every: 1m, points: {a: [max], a_max: last}}}", "occurs twice"},
    }));
    const std::string errors = test::SiteFile{computed_site(points, rest)}.errors();
    INFO(points << rest << " gave " << errors);
    CHECK(errors.find(message) != std::string::npos);
    CHECK(errors.find('\n') == std::string::npos);
}

TEST_CASE("a long chain of formulas needs no deep stack") {
    constexpr int length = 5000;
    std::string points = fmt::format("p{}: {{value: 1}}", length);
    for (int i = 0; i < length; ++i) {
        points += fmt::format(", p{}: {{formula: p{}}}", i, i + 1);
    }
    CHECK(
        test::SiteFile{computed_site(points)}.load()->devices[1]->catalog->computations().size() ==
        length + 1);
}

TEST_CASE("a change of an input replaces the devices that depend on it") {
    std::string text = computed_site("a: {formula: meter.twice}",
                                     "summaries: {s: {every: 1m, points: {a: mean}}}");
    const auto before = test::SiteFile{text}.load();
    text.replace(text.find("register: 1"), 11, "register: 9");
    const auto after = test::SiteFile{text}.load();
    REQUIRE(after->devices.size() == 3);
    for (std::size_t i = 0; i < after->devices.size(); ++i) {
        CHECK(before->devices[i]->fingerprint != after->devices[i]->fingerprint);
    }
}

TEST_CASE("the most specific entry of a summary wins") {
    const auto site =
        test::SiteFile{computed_site("a: {value: 1}",
                                     "summaries: {s: {every: 1m, devices: '!site', points: "
                                     "{'*': [mean], 's*': [], twice: last}}}")}
            .load();
    REQUIRE(site->devices.size() == 3);
    CHECK(site->devices[2]->name == "meter_s");
    CHECK(join(point_names(*site->devices[2])) == "n_mean, twice");

    CHECK(matches_pattern("a*b*b", "abb"));
    CHECK_FALSE(matches_pattern("ab*ba", "aba"));
    CHECK_FALSE(matches_patterns(std::vector<std::string>{"m*", "!*_1m"}, "m_1m"));
}

TEST_CASE("a write through a curve stays within its ends") {
    const auto site =
        test::SiteFile{
            "links: {l: {tcp: '127.0.0.1:1'}}\ndevices: {d: {driver: modbus, link: l, points: "
            "{p: {register: 0, writable: true, scale: 0.1, curve: [[10, 100], [20, 50], [30, "
            "0]]}}}}"}
            .load();
    const devices::Point& point = site->devices[0]->catalog->points()[0];
    const auto prepared = devices::prepare_write(point, 75.0);
    REQUIRE(prepared);
    CHECK(prepared->raw == Value{std::int64_t{150}});
    CHECK(prepared->expected == Value{75.0});
    CHECK_FALSE(devices::prepare_write(point, 100.5));
    CHECK_FALSE(devices::prepare_write(point, -0.5));
}

} // namespace
} // namespace fieldferry::config
