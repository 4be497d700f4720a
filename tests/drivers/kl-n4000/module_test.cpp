#include "drivers/kl-n4000/simulator.hpp"
#include "tests/support/instrument_bench.hpp"

namespace fieldferry::test {
namespace {

DeviceSetup module_at(int address, const std::string& model = "KL-N4118-20mA") {
    return setup_at(address, {{"model", model}});
}

kl_n4000::SimulatedModule simulated(const DeviceSetup& setup,
                                    const std::vector<std::uint16_t>& counts = {37, 4147}) {
    const auto model = kl_n4000::parse_model(setup.options.text("model").value_or(""));
    return {setup, model.value_or(kl_n4000::Model{}),
            [counts](unsigned channel, Duration) { return counts.at(channel % counts.size()); }};
}

TEST_CASE("the manual's frames") {
    Bench bench{module_at(1)};
    auto module = simulated(module_at(1));
    Frames frames;
    SECTION("inputs") {
        frames = {"01 04 00 00 00 02 71 CB", "01 04 04 00 25 10 33 A7 9A"};
        CHECK(bench.expect({frames}).read({"ai1", "ai2"}) == "0.074 8.294");
        bench.check_corruption_is_rejected(frames, {"ai1", "ai2"});
    }
    SECTION("line settings") {
        frames = {"01 03 00 31 00 02 95 C4", "01 03 04 00 06 00 00 1A 32"};
        CHECK(bench.expect({frames}).read({"baud", "format"}) == "9600 8E1");
    }
    SECTION("the filter") {
        frames = {"01 06 00 40 00 1E 08 16", "01 06 00 40 00 1E 08 16"};
        CHECK(bench.expect({frames}).write("filter", whole(30)) == "ok");
    }
    SECTION("address and baud rate at once, answered from the old address") {
        // The driver sets one parameter a request, so this one is made with its master.
        frames = {"01 10 00 30 00 02 04 00 02 00 09 91 7D", "01 10 00 30 00 02 41 C7"};
        modbus::Master master{bench.expect({frames}), Framing::rtu};
        CHECK(master.write_registers(kl_n4000::address_register, modbus::Words{2, 9}));
        auto moved = simulated(module_at(1));
        check_answers(moved, frames);
        CHECK(moved.placement() == Placement{2, {57600, {8, Parity::even, 1}}});
    }
    SECTION("the vendor, and no more from a module that stops answering") {
        frames = {"01 2B 0E 04 00 73 27",
                  "01 2B 0E 04 81 00 00 01 00 09 43 6F 6C 6C 69 48 69 67 68 1C 42"};
        bench.expect({{"01 04 00 00 00 01 31 CA", "01 04 02 00 25 78 EB"},
                      frames,
                      {"01 2B 0E 04 01 B2 E7", ""}});
        CHECK(bench.greet() == "vendor=ColliHigh");
    }
    check_answers(module, frames);
}

TEST_CASE("each range, at other addresses") {
    struct Case {
        int address = 0;
        std::string model;
        Frames frames;
        std::string values;
        std::string unit;
    };
    const Frames at_37{"25 04 00 02 00 02 D6 EF", "25 04 04 27 10 04 D2 16 6A"};
    const Frames at_247{"F7 04 00 02 00 02 C4 9D", "F7 04 04 27 10 04 D2 E4 67"};
    for (const Case& each : {Case{37, "KL-N4114-10mA", at_37, "10 1.234", "mA"},
                             Case{37, "kl-n4118-20ma-232", at_37, "20 2.468", "mA"},
                             Case{247, "KL-N4124-5V-485", at_247, "5 0.617", "V"},
                             Case{247, "KL-N4128-10V", at_247, "10 1.234", "V"}}) {
        const DeviceSetup setup = module_at(each.address, each.model);
        Bench bench{setup};
        CHECK(bench.expect({each.frames}).read({"ai3", "ai4"}) == each.values);
        CHECK(bench.point("ai3").unit == each.unit);
        auto module = simulated(setup, {10000, 1234});
        check_answers(module, each.frames);
    }
    CHECK(linked_driver().info().min_address == 1);
    CHECK(linked_driver().info().max_address == 247);
}

TEST_CASE("a 4-channel module has no points for channels 5 to 8") {
    const DeviceSetup setup = module_at(37, "KL-N4114-20mA");
    Bench bench{setup};
    CHECK(bench.names(false) == "ai1 ai2 ai3 ai4");
    CHECK(bench.names(true) == "address baud format filter ai1_zero ai1_full ai2_zero ai2_full "
                               "ai3_zero ai3_full ai4_zero ai4_full");
    auto module = simulated(setup);
    check_answers(module, {"25 04 00 00 00 05 36 ED", "25 84 02 82 CA"});
    const Frames zero{"25 03 00 63 00 01 72 F0", "25 03 02 00 00 C8 43"};
    const Frames full{"25 03 00 93 00 01 72 C3", "25 03 02 27 10 D2 7F"};
    CHECK(bench.expect({zero, full}).read({"ai4_zero", "ai4_full"}) == "0 10000");
    check_answers(module, zero);
    check_answers(module, full);
    CHECK_FALSE(bench.point("ai4_full").writable);
}

TEST_CASE("settings carry their meaning, not their code") {
    Bench bench{module_at(37)};
    const auto echoed = [](const char* hex) { return std::vector<Frames>{{hex, hex}}; };
    CHECK(bench.expect(echoed("25 06 00 31 00 03 9E E0")).write("baud", whole(1200)) == "ok");
    CHECK(bench.expect(echoed("25 06 00 31 00 0A 5E E6")).write("baud", whole(115200)) == "ok");
    CHECK(bench.expect(echoed("25 06 00 32 00 03 6E E0")).write("format", std::string{"8N1"}) ==
          "ok");
    CHECK(bench.expect(echoed("25 06 00 30 00 F7 CE A7")).write("address", whole(247)) == "ok");
    bench.expect({{"25 03 00 31 00 02 93 20", "25 03 04 00 0B 00 02 6E 32"}});
    CHECK(bench.read({"baud", "format"}) == "invalid_value 8N2");

    for (const char* name : {"address", "baud", "format"}) {
        CHECK(bench.point(name).guarded);
        CHECK(bench.point(name).moves != Moves::nothing);
    }
    CHECK(bench.point("baud").choices.size() == 8);
    CHECK(bench.point("address").max == 247);
    CHECK(bench.point("filter").min == 10);
    CHECK(bench.point("filter").max == 200);
}

TEST_CASE("mismatched replies and exceptions give no value") {
    Bench bench{module_at(37)};
    const auto read_with = [&](const char* reply) {
        return bench.expect({{"25 04 00 00 00 01 37 2E", reply}}).read({"ai1"});
    };
    CHECK(read_with("26 04 02 00 25 4C EC") == "bad_frame");
    CHECK(read_with("25 03 02 00 25 09 98") == "bad_frame");
    CHECK(read_with("25 04 04 00 25 00 25 4F 96") == "bad_frame");
    CHECK(read_with("25 84 04 02 C8") == "exception_04");
    CHECK(read_with("") == "timeout");
}

TEST_CASE("the identity, and the probe") {
    auto module = simulated(module_at(37, "KL-N4124-5V"));
    Bench bench{module_at(37)};
    CHECK(bench.attach(module).greet() ==
          "model=KL-N4124, product=KL-N4000 Series, serial=41000037, url=www.klha.cn, "
          "vendor=ColliHigh, version=V1.0");
    CHECK(reply_of(module, "25 2B 0E 04 05 C3 23").starts_with("25 2B 0E 04 82"));
    CHECK(bench.probe() == "found model=KL-N4124-10V");
    CHECK(Bench{module_at(38)}.attach(module).probe() == "nothing");
}

TEST_CASE("a wrong model is rejected with the fix") {
    const auto error_for = [](const char* model) {
        const Created created = linked_driver().create(module_at(1, model));
        return created ? "" : created.error().at(0).message;
    };
    CHECK_THAT(error_for("KL-N4118"), ContainsSubstring("KL-N4118-20mA or KL-N4118-10mA"));
    CHECK_THAT(error_for("KL-N4118-5V"), ContainsSubstring("is not a model"));
    CHECK_THAT(error_for("KL-N4116-20mA"), ContainsSubstring("is not a model"));
}

} // namespace
} // namespace fieldferry::test
