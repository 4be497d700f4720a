#include "drivers/kl-h1200/protocol.hpp"
#include "drivers/kl-h1200/simulator.hpp"
#include "tests/support/instrument_bench.hpp"

namespace fieldferry::test {
namespace {

using kl_h1200::SimulatedGateway;

DeviceSetup over_tcp() {
    return setup_at(1, {}, Framing::tcp);
}

/// A model A whose other analog inputs are at 4 mA.
kl_h1200::Hardware model_a(std::uint16_t ai1, std::array<std::uint16_t, 4> di, bool relays = true) {
    const auto inputs = [=](Duration) {
        return modbus::Words{0xC003, ai1,   0xC103, 4000,  0xC203, 4000,  0xC303, 4000,
                             0xB140, di[0], 0xB240, di[1], 0xB340, di[2], 0xB440, di[3]};
    };
    return {inputs, relays};
}

constexpr std::uint16_t on = 0xFFFF;

TEST_CASE("the manual's frames over TCP") {
    const Frames inputs{
        "15 01 00 00 00 06 01 03 00 00 00 10",
        "15 01 00 00 00 23 01 03 20 C0 03 0F A0 C1 03 0F A0 C2 03 0F A0 C3 03 0F A0 "
        "B1 40 FF FF B2 40 FF FF B3 40 00 00 B4 40 FF FF"};
    const Frames relays{"15 01 00 00 00 06 02 03 00 00 00 04",
                        "15 01 00 00 00 0B 02 03 08 A1 40 FF FF A2 40 FF FF"};
    const Frames ip{"15 01 00 00 00 06 FF 03 00 00 00 08",
                    "15 01 00 00 00 13 FF 03 10 31 39 32 2E 31 36 38 2E 30 2E 31 31 31 0D 00 00"};
    const Frames one_online{"15 01 00 00 00 06 FF 01 55 55 00 02", "15 01 00 00 00 06 FF 01 01 01"};
    const std::string written = "15 01 00 00 00 04 02 10 00 02";
    const Frames first_on{"15 01 00 00 00 0B 02 10 00 00 00 02 04 A1 40 FF FF", written};
    const Frames second_off{"15 01 00 00 00 0B 02 10 00 02 00 02 04 A2 40 00 00", written};
    const Frames both{"15 01 00 00 00 0F 02 10 00 00 00 04 08 A1 40 00 00 A2 40 FF FF",
                      "15 01 00 00 00 04 02 10 00 04"};
    const std::string exception = "15 01 00 00 00 03 01 83 01";

    SECTION("the simulator") {
        SimulatedGateway gateway{over_tcp(), model_a(4000, {on, on, 0, on})};
        for (const Frames& frames : {ip, inputs, second_off, both, first_on, relays}) {
            check_answers(gateway, frames);
        }
        check_answers(gateway,
                      {"15 01 00 00 00 06 01 04 00 00 00 10", "15 01 00 00 00 03 01 84 01"});
        SimulatedGateway alone{over_tcp(), model_a(4000, {}, false)};
        check_answers(alone, one_online);
    }
    SECTION("the driver, with a gateway that shows only its built-in channels") {
        Bench bench{over_tcp()};
        bench.expect({{one_online.request, "15 01 00 00 00 04 FF 01 01 03"},
                      {"15 01 00 00 00 06 01 03 00 00 00 40", "15 01 00 00 00 03 01 83 03"},
                      inputs,
                      {"15 01 00 00 00 06 02 03 00 00 00 40", "15 01 00 00 00 03 02 83 02"},
                      relays,
                      ip,
                      {"15 01 00 00 00 06 FF 03 00 08 00 08", ""}});
        CHECK(bench.greet() == "ip=192.168.0.111");
        CHECK(bench.expect({inputs}).read({"ai1", "ai4", "di1", "di2", "di3", "di4"}) ==
              "4 4 true true false true");
        CHECK(bench.expect({relays}).read({"relay1", "relay2"}) == "true true");
        CHECK(bench.expect({one_online}).read({"inputs_online", "relays_online"}) == "true false");
        CHECK(bench.expect({first_on}).write("relay1", true) == "ok");
        CHECK(bench.expect({second_off}).write("relay2", false) == "ok");
        bench.expect({{first_on.request, "15 01 00 00 00 06 02 10 00 00 00 02"}});
        CHECK(bench.write("relay1", true) == "ok");
        // The driver sets one relay a request, so this one is made with its master.
        modbus::Master master{bench.expect({both}), Framing::tcp, 2, kl_h1200::dialect};
        CHECK(master.write_registers(0, modbus::Words{0xA140, 0, 0xA240, on}));

        CHECK(bench.expect({{inputs.request, exception}}).read({"ai1"}) == "exception_01");
        bench.expect({{relays.request, "15 01 00 00 00 0B 01 03 08 A1 40 FF FF A2 40 FF FF"}});
        CHECK(bench.read({"relay1"}) == "bad_frame");
        bench.check_corruption_is_rejected(inputs, {"ai1"});
        CHECK(bench.exchanges.back().late_reply == LateReply::reconnect);
    }
}

TEST_CASE("the manual's frames over RTU") {
    const Frames inputs{
        "01 03 00 00 00 10 44 06",
        "01 03 20 C0 03 2E E0 C1 03 0F A0 C2 03 0F A0 C3 03 0F A0 B1 40 00 00 B2 40 "
        "00 00 B3 40 FF FF B4 40 FF FF 4C 7C"};
    const Frames relays{"01 03 00 11 00 04 14 0C", "01 03 08 A1 40 FF FF A2 40 00 00 3D D0"};
    const Frames first_on{"01 05 00 11 FF 00 DC 3F", "01 05 00 11 FF 00 DC 3F"};
    const Frames second_off{"01 05 00 13 00 00 3C 0F", "01 05 00 13 00 00 3C 0F"};
    Bench bench{setup_at(1)};
    CHECK(bench.expect({inputs, relays}).greet().empty());
    CHECK(bench.names(false) == "ai1 ai2 ai3 ai4 di1 di2 di3 di4 relay1 relay2");
    CHECK(bench.expect({inputs, relays}).read({"ai1", "di2", "di3", "relay1", "relay2"}) ==
          "12 false true true false");
    CHECK(bench.expect({first_on}).write("relay1", true) == "ok");
    CHECK(bench.expect({second_off}).write("relay2", false) == "ok");
    bench.check_corruption_is_rejected(relays, {"relay1"});

    SimulatedGateway gateway{setup_at(1), model_a(12000, {0, 0, on, on})};
    for (const Frames& frames : {inputs, first_on, second_off, relays}) {
        check_answers(gateway, frames);
    }
    CHECK(linked_driver().info().factory_line == LineSettings{115200, {}});
}

TEST_CASE("other addresses over RTU") {
    for (const auto& [address, second_on] :
         {std::pair{37, "25 05 00 13 FF 00 7B 1B"}, std::pair{247, "F7 05 00 13 FF 00 69 69"}}) {
        SimulatedGateway gateway{setup_at(address), model_a(19876, {on, 0, 0, 0})};
        Bench bench{setup_at(address)};
        CHECK(bench.attach(gateway).probe() == "found");
        bench.greet();
        CHECK(bench.expect({{second_on, second_on}}).write("relay2", true) == "ok");
        check_answers(gateway, {second_on, second_on});
        CHECK(bench.read({"ai1", "di1", "relay1", "relay2"}) == "19.876 true false true");
        CHECK(Bench{setup_at(1)}.attach(gateway).probe() == "nothing");
    }
}

TEST_CASE("the identity fields, of which one fills its registers") {
    DeviceSetup setup = over_tcp();
    setup.options.set("identity", std::string{"2222333344445555"});
    SimulatedGateway gateway{setup};
    Bench bench{setup};
    CHECK(bench.attach(gateway).greet() ==
          "dns=192.168.0.1, gateway=192.168.0.1, ip=192.168.0.111, mac=02:00:5E:10:12:00, "
          "netmask=255.255.255.0, serial=2222333344445555");
    std::string asked;
    for (const Exchange& exchange : std::span{bench.exchanges}.last(6)) {
        asked += to_hex(ByteView{exchange.request}.last(3)) + ", ";
    }
    CHECK(asked == "00 00 08, 08 00 08, 10 00 08, 18 00 08, 20 00 09, 29 00 08, ");
    CHECK(bench.probe() == "found");
}

TEST_CASE("the inputs stay valid while the relay unit is offline, and it may come online later") {
    SimulatedGateway alone{over_tcp(), model_a(7500, {}, false)};
    SimulatedGateway whole_gateway{over_tcp(), model_a(7500, {})};
    Bench bench{over_tcp()};
    bench.attach(alone).greet();
    CHECK(bench.names(false) == "ai1 ai2 ai3 ai4 di1 di2 di3 di4 inputs_online relays_online");
    CHECK(bench.read({"ai1", "relays_online"}) == "7.5 false");
    CHECK(bench.attach(whole_gateway).read({"relays_online"}) == "true");
    REQUIRE(bench.device().wants_greeting());
    bench.greet();
    CHECK(bench.attach(alone).read({"ai1", "relay1"}) == "7.5 exception_04");
    CHECK_THAT(bench.message, ContainsSubstring("offline"));
}

TEST_CASE("the simulator's own exceptions") {
    SimulatedGateway gateway{over_tcp()};
    check_answers(gateway, {"15 01 00 01 00 06 01 03 00 00 00 10", "15 01 00 00 00 03 01 83 0C"});
    check_answers(gateway, {"15 01 00 00 00 05 01 03 00 00 00", "15 01 00 00 00 03 01 83 0D"});
    check_answers(gateway, {"00 07 00 00 00 06 03 03 00 00 00 10", "15 01 00 00 00 03 03 83 0E"});
    check_answers(gateway, {"15 01 00 00 00 0B 02 10 00 00 00 02 04 A2 40 FF FF",
                            "15 01 00 00 00 03 02 90 0F"});
}

TEST_CASE("the handshake of a gateway that dials in") {
    const Handshake handshake = linked_driver().info().handshake.value_or(Handshake{});
    CHECK(to_hex(handshake.prefix) == "15 01 22 22 00 10");
    CHECK(handshake.identity_length == 16);
    CHECK(to_hex(handshake.accept) == "15 01 22 22 00 01 80");
    CHECK(to_hex(handshake.refuse) == "15 01 22 22 00 01 01");
}

} // namespace
} // namespace fieldferry::test
