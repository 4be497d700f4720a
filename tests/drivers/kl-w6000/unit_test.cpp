#include "drivers/kl-w6000/simulator.hpp"
#include "tests/support/instrument_bench.hpp"

namespace fieldferry::test {
namespace {

std::string repeated(const std::string& hex, int times) {
    std::string text;
    for (int i = 0; i < times; ++i) {
        text += hex + ' ';
    }
    return text;
}

kl_w6000::SimulatedUnit simulated(int address, unsigned inputs = 0, std::uint16_t raw = 2) {
    return {setup_at(address),
            {.analog = 4},
            {[inputs](Duration) { return inputs; }, [raw](unsigned, Duration) { return raw; }}};
}

TEST_CASE("the manual's frames") {
    Bench bench{setup_at(1)};
    auto unit = simulated(1);
    const Frames all{"01 04 00 00 00 22 70 13", "01 04 44 00 00 00 00 04 AB 00 02 " +
                                                    repeated("00 00 00 02", 3) +
                                                    repeated("00 00 00 00", 12) + "B0 CE"};
    CHECK(bench.expect({all}).read({"di1", "relay1", "ai1", "ai1_raw", "ai4_raw", "ai5_raw"}) ==
          "false false 1195 2 2 0");
    bench.check_corruption_is_rejected(all, {"ai1"});
    const Frames relay_off{"01 05 00 00 00 00 CD CA", "01 05 00 00 00 00 CD CA"};
    CHECK(bench.expect({relay_off}).write("relay1", false) == "ok");

    CHECK(bench.attach(unit).write("ai1_offset", whole(1195)) == "ok");
    check_answers(unit, all);
    check_answers(unit, relay_off);
}

TEST_CASE("the last of each channel, at other addresses") {
    struct Case {
        int address;
        std::string unit;
        const char* read;
        const char* reply_crc;
        const char* relay_on;
    };
    for (const Case& each :
         {Case{0, "00", "00 04 00 00 00 22 71 C2", "1F 14", "00 05 00 0F FF 00 BD E8"},
          Case{37, "25", "25 04 00 00 00 22 76 F7", "41 C3", "25 05 00 0F FF 00 BA DD"},
          Case{255, "FF", "FF 04 00 00 00 22 65 CD", "93 43", "FF 05 00 0F FF 00 A9 E7"}}) {
        Bench bench{setup_at(each.address)};
        const std::string reply = each.unit + " 04 44 80 02 40 01 " + repeated("00 00 00 00", 15) +
                                  "FF 38 FF 38 " + each.reply_crc;
        bench.expect({{each.read, reply}});
        CHECK(bench.read({"di1", "di2", "di16", "relay1", "relay15", "relay16", "ai16",
                          "ai16_raw"}) == "false true true true true false -200 65336");
        CHECK(bench.expect({{each.relay_on, each.relay_on}}).write("relay16", true) == "ok");

        auto unit = simulated(each.address, 0x8000, 2400);
        check_answers(unit, {each.relay_on, each.relay_on});
        CHECK(bench.attach(unit).read({"di16", "relay16", "ai4"}) == "true true 500");
        CHECK(bench.probe() == "found inputs=16 outputs=16 analog=16");
    }
}

TEST_CASE("options choose the points, and RTU is the default on a network too") {
    const Options options{
        {"inputs", std::int64_t{2}}, {"outputs", std::int64_t{0}}, {"analog", std::int64_t{1}}};
    const Bench bench{setup_at(1, options)};
    CHECK(bench.names(false) == "di1 di2 ai1 ai1_raw");
    CHECK(bench.names(true) ==
          "serial_port server_ip ip netmask gateway mac port serial_mode address restart "
          "factory_reset ai1_offset ai1_zero ai1_full ai1_raw_zero ai1_raw_full");
    CHECK(linked_driver().info().framings.front() == Framing::rtu);
}

TEST_CASE("each parameter is at its register") {
    struct Case {
        const char* name;
        Value value;
        const char* request;
        const char* reply = request;
    };
    Bench bench{setup_at(37)};
    auto unit = simulated(37);
    bench.attach(unit);
    const auto text = [](const char* value) { return Value{std::string{value}}; };
    for (const Case& each : std::vector<Case>{
             {"serial_port", whole(0x0305), "25 06 00 01 03 05 1E 1D"},
             {"server_ip", text("192.0.2.1"), "25 10 00 03 00 02 04 C0 00 02 01 F1 EA",
              "25 10 00 03 00 02 B7 2C"},
             {"ip", text("192.0.2.200"), "25 10 00 05 00 02 04 C0 00 02 C8 B1 96",
              "25 10 00 05 00 02 57 2D"},
             {"netmask", text("255.255.0.0"), "25 10 00 07 00 02 04 FF FF 00 00 0C 9D",
              "25 10 00 07 00 02 F6 ED"},
             {"gateway", text("192.0.2.254"), "25 10 00 09 00 02 04 C0 00 02 FE 31 D5",
              "25 10 00 09 00 02 97 2E"},
             {"mac", text("02:AB:00:01:02:FF"), "25 10 00 0B 00 03 06 02 AB 00 01 02 FF D2 5B",
              "25 10 00 0B 00 03 F7 2E"},
             {"port", whole(50000), "25 06 00 0F C3 50 EF E1"},
             {"serial_mode", whole(1), "25 06 00 10 00 01 4F 2B"},
             {"ai8_offset", whole(-3), "25 06 00 F0 FF FD 0F 6C"},
             {"ai2_zero", whole(-400), "25 06 00 95 FE 70 DE 86"},
             {"ai2_full", whole(1200), "25 06 00 96 04 B0 6C 76"},
             {"ai2_raw_zero", whole(40000), "25 06 00 97 9C 40 56 32"},
             {"ai2_raw_full", whole(65535), "25 06 00 98 FF FF 0F 71"}}) {
        const Frames frames{each.request, each.reply};
        CHECK(bench.expect({frames}).write(each.name, each.value) == "ok");
        check_answers(unit, frames);
        CHECK(bench.read({each.name}) == to_string(each.value));
        CHECK(bench.point(each.name).guarded == !std::string{each.name}.starts_with("ai"));
    }
    for (const Case& each : std::vector<Case>{{"restart", true, "25 06 00 61 00 01 1F 30"},
                                              {"factory_reset", true, "25 06 00 61 00 02 5F 31"},
                                              {"address", whole(255), "25 06 00 12 00 FF 6F 6B"}}) {
        CHECK(bench.expect({{each.request, each.reply}}).write(each.name, each.value) == "ok");
        check_answers(unit, {each.request, each.reply});
        CHECK(bench.point(each.name).guarded);
    }
    CHECK(unit.placement().address == 255);
    CHECK(bench.point("restart").write_only);
    CHECK(bench.point("ip").moves == Moves::endpoint);
    CHECK(bench.point("port").moves == Moves::endpoint);
}

TEST_CASE("network addresses are checked before anything is sent") {
    const Bench bench{setup_at(1)};
    const auto normal = [&](const char* name, const char* text) {
        return to_string(bench.point(name).normalize(std::string{text}).value_or(false));
    };
    CHECK(normal("ip", "192.000.002.010") == "192.0.2.10");
    CHECK(normal("mac", "2:ab:0:1:2:ff") == "02:AB:00:01:02:FF");
    for (const char* wrong : {"", "192.0.2", "192.0.2.256", "192.0.2.1.1", "192.0.2.-1", "host"}) {
        CHECK(normal("ip", wrong) == "false");
    }
}

TEST_CASE("a unit that refuses its holding registers is still polled") {
    Bench bench{setup_at(37)};
    auto unit = simulated(37);
    const std::string read_all = "25 04 00 00 00 22 76 F7";
    const Frames all{read_all, reply_of(unit, read_all)};
    CHECK(bench.expect({all, {"25 03 00 00 00 01 82 EE", "25 83 01 C0 FB"}}).greet().empty());
    CHECK(bench.expect({all, {"25 03 00 00 00 01 82 EE", ""}}).greet().empty());
    bench.expect({all,
                  {"25 03 00 00 00 01 82 EE", "25 03 02 07 25 0B A8"},
                  {"25 03 00 1C 00 01 43 28", "25 03 02 3D 02 59 12"}});
    CHECK(bench.greet() == "model=61, serial=7-37, version=2");

    CHECK(bench.expect({{read_all, "25 84 04 02 C8"}}).read({"ai1"}) == "exception_04");
    auto other = simulated(1);
    bench.expect({{read_all, reply_of(other, "01 04 00 00 00 22 70 13")}});
    CHECK(bench.read({"ai1"}) == "bad_frame");
}

} // namespace
} // namespace fieldferry::test
