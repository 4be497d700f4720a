#include "drivers/kh105/simulator.hpp"
#include "tests/support/instrument_bench.hpp"

namespace fieldferry::test {
namespace {

using kh105::CrcOrder;

DeviceSetup indicator_at(int address, const std::string& crc = "standard") {
    return setup_at(address, {{"channels", std::int64_t{48}}, {"crc", crc}});
}

kh105::SimulatedIndicator simulated(int address, int display, unsigned channels = 48,
                                    CrcOrder order = CrcOrder::standard) {
    return {
        {.address = address}, channels, order, [display](unsigned, Duration) { return display; }};
}

TEST_CASE("the manual's frames") {
    SECTION("a parameter, at address 0") {
        const Frames frames{"00 41 02 03 09 51 0A", "00 41 02 03 20 90 D4"};
        CHECK(Bench{indicator_at(0)}.expect({frames}).read({"ch3_alarm_high"}) == "800");
        auto indicator = simulated(0, 0);
        check_answers(indicator, frames);
    }
    Bench bench{indicator_at(3)};
    auto indicator = simulated(3, -125);
    SECTION("a measurement") {
        const Frames frames{"03 43 02 00 01 15 84", "03 43 04 FF 83 01 10 16 93"};
        CHECK(bench.expect({frames}).read({"ch1", "ch1_status", "ch1_out1", "ch1_out2"}) ==
              "-12.5 16 true false");
        CHECK(bench.exchanges.at(0).gap >= Duration{10});
        bench.check_corruption_is_rejected(frames, {"ch1"});
        check_answers(indicator, frames);
        check_answers(indicator, {"03 43 02 00 01 51 84", ""}); // the manual's misprint
    }
    SECTION("a write") {
        const Frames frames{"03 42 04 02 08 FF CE 96 FC", "03 42 00 B1 60"};
        CHECK(bench.expect({frames}).write("ch2_alarm_low", whole(-50)) == "ok");
        CHECK(bench.exchanges.at(0).intent == Intent::write);
        check_answers(indicator, frames);
        CHECK(bench.attach(indicator).read({"ch2_alarm_low"}) == "-50");
    }
    SECTION("a refusal affects only its own channel") {
        const Frames refused{"03 43 02 00 02 55 85", "03 C3 00 D1 30"};
        bench.expect({refused, {"03 43 02 00 03 94 45", "03 43 04 00 07 00 00 66 F2"}});
        CHECK(bench.read({"ch2", "ch3"}) == "refused 7");
        auto small = simulated(3, 0, 1);
        check_answers(small, refused);
    }
}

TEST_CASE("the last channel, at other addresses") {
    for (const auto& [address, frames] :
         {std::pair{0, Frames{"00 43 02 00 30 90 50", "00 43 04 27 0F 01 20 DE CC"}},
          std::pair{37, Frames{"25 43 02 00 30 DD 97", "25 43 04 27 0F 01 20 AA 0E"}},
          std::pair{255, Frames{"FF 43 02 00 30 84 44", "FF 43 04 27 0F 01 20 D1 C3"}}}) {
        CHECK(Bench{indicator_at(address)}.expect({frames}).read({"ch48", "ch48_out2"}) ==
              "999.9 true");
        auto indicator = simulated(address, 9999);
        check_answers(indicator, frames);
    }
}

TEST_CASE("decimals, status bits, and replies that are not a measurement") {
    Bench bench{indicator_at(37)};
    const auto read_with = [&](const char* reply, const Names& names = {"ch1"}) {
        return bench.expect({{"25 43 02 00 01 1C 43", reply}}).read(names);
    };
    CHECK(read_with("25 43 04 FC 19 03 00 71 96") == "-0.999");
    CHECK(read_with("25 43 04 04 D2 02 00 30 98") == "12.34");
    CHECK(read_with("25 43 04 04 D2 04 00 33 38") == "invalid_value");
    const Names bits{"ch1_out1", "ch1_out2", "ch1_out3", "ch1_out4", "ch1_ctrl"};
    CHECK(read_with("25 43 04 00 00 00 48 90 C7", bits) == "false false true false true");
    CHECK(read_with("25 43 04 00 00 00 87 D0 93", bits) == "false false false true false");
    CHECK(read_with("26 43 04 04 D2 02 00 03 98") == "bad_frame");
    CHECK(read_with("25 41 02 04 D2 5E A6") == "bad_frame");
    CHECK(read_with("25 43 02 04 D2 5F 1E") == "bad_frame");
    CHECK(read_with("") == "timeout");
}

TEST_CASE("each parameter has its code and its limits") {
    struct Case {
        const char* name;
        int min;
        int max;
    };
    Bench bench{indicator_at(37)};
    auto indicator = simulated(37, 0);
    bench.attach(indicator);
    int code = 0;
    for (const Case& each :
         {Case{"input", 0, 16}, Case{"cold_junction", 0, 2}, Case{"decimals", 0, 3},
          Case{"filter", 0, 99}, Case{"offset", -999, 9999}, Case{"range_low", -999, 9999},
          Case{"range_high", -999, 9999}, Case{"alarm_low", -999, 9999},
          Case{"alarm_high", -999, 9999}, Case{"hysteresis", 0, 2000},
          Case{"alarm_low_output", 0, 4}, Case{"alarm_high_output", 0, 4}}) {
        const std::string name = std::string{"ch48_"} + each.name;
        CHECK(bench.point(name).min == each.min);
        CHECK(bench.point(name).max == each.max);
        CHECK(bench.write(name, whole(each.max)) == "ok");
        CHECK(word_at(bench.exchanges.back().request, 3) == (48 << 8 | ++code));
        CHECK(bench.read({name}) == std::to_string(each.max));
    }
    std::string inputs;
    for (const Label& label : bench.point("ch1_input").labels) {
        inputs += std::to_string(label.value) + label.name + ' ';
    }
    CHECK(inputs == "0K 1S 2B 3T 4E 5J 6N 8Pt100 9Cu50 10Cu100 120-5V 131-5V 140-10mA 154-20mA ");
}

TEST_CASE("`crc: swapped` sends and expects the high byte first") {
    const Frames swapped{"03 43 02 00 01 84 15", "03 43 04 FF 83 01 10 93 16"};
    CHECK(Bench{indicator_at(3, "swapped")}.expect({swapped}).read({"ch1"}) == "-12.5");
    auto indicator = simulated(3, -125, 5, CrcOrder::swapped);
    check_answers(indicator, swapped);

    Bench bench{indicator_at(3)};
    CHECK(bench.expect({{"03 43 02 00 01 15 84", swapped.reply}}).read({"ch1"}) == "bad_frame");
    CHECK_THAT(bench.message, ContainsSubstring("crc: swapped"));
    CHECK(bench.attach(indicator).probe() == "found channels=5 crc=swapped");
}

TEST_CASE("an echo of a parameter's request is not taken for its value") {
    Bench bench{indicator_at(3)};
    const Frames like_itself{"03 41 02 03 09 15 0A", "03 41 02 03 09 15 0A"};
    const std::string measure = "03 43 02 00 03 94 45";
    const std::string measured = "03 43 04 FF 83 01 10 16 93";
    CHECK(bench.expect({like_itself, {measure, measured}}).read({"ch3_alarm_high"}) == "777");
    bench.expect({like_itself, {measure, measure + ' ' + measured}});
    CHECK(bench.read({"ch3_alarm_high"}) == "bad_frame");
    CHECK_THAT(bench.message, ContainsSubstring("echo: true"));
}

TEST_CASE("the probe sends no vendor function to a Modbus device") {
    Bench bench{indicator_at(37)};
    CHECK(bench.expect({{"25 03 00 00 00 01 82 EE", "25 83 02 80 FA"}}).probe() == "nothing");
    auto indicator = simulated(37, 0, 12);
    CHECK(bench.attach(indicator).probe() == "found channels=12");
}

} // namespace
} // namespace fieldferry::test
