#include "drivers/kl-h1200/simulator.hpp"
#include "tests/support/instrument_bench.hpp"

namespace fieldferry::test {
namespace {

/// A gateway with these input channels, identified over TCP.
struct GatewayFixture {
    explicit GatewayFixture(const modbus::Words& first) : channels(first) {
        identity = bench.attach(gateway).greet();
    }

    modbus::Words channels;
    DeviceSetup setup = setup_at(1, {}, Framing::tcp);
    kl_h1200::SimulatedGateway gateway{setup, {[this](Duration) { return channels; }}};
    Bench bench{setup};
    std::string identity;
};

TEST_CASE("the manual's channels") {
    GatewayFixture fixture{{0x0181, 0xFF68, 0x0201, 0x0118, 0x0300, 0x0258, 0x0481, 0x00BD, 0x0503,
                            0x01FA, 0xF202, 0x014A, 0xC003, 0x0FA0}};
    const Names names{"temperature",   "humidity", "illuminance", "soil_temperature",
                      "soil_moisture", "battery",  "ai1"};
    CHECK(fixture.bench.read(names) == "-15.2 28 600 18.9 0.506 3.3 4");
    std::string units;
    for (const std::string& name : names) {
        units += fixture.bench.point(name).unit + ' ';
    }
    CHECK(units == "°C %RH lx °C V V mA ");
}

TEST_CASE("repeated names are numbered, and channels that are not points are omitted") {
    const GatewayFixture fixture{{0x8000, 1,      0x0000, 0, 0x8300, 2, 0xE000, 0,
                                  0xFF00, 0,      0x8100, 3, 0x5A00, 4, 0xCF03, 5,
                                  0xF100, 0x0203, 0xF000, 9, 0x8402, 6, 0x2101, 7}};
    CHECK(fixture.bench.names(false) ==
          "pressure pressure_2 pressure_3 code_5a ai8 level dew_point "
          "relay1 relay2 inputs_online relays_online");
    CHECK(fixture.bench.point("pressure_2").unit == "bar");
    CHECK(fixture.bench.point("ai8").unit == "V");
    CHECK_THAT(fixture.identity, ContainsSubstring("name=9") && ContainsSubstring("version=2.3"));
}

TEST_CASE("32-bit values, in either order, take the high half's format") {
    GatewayFixture fixture{
        {0x0331, 0x0001, 0x0320, 0x86A0, 0x0820, 0xFF38, 0x08B2, 0xFFFF, 0x3230, 0x0001}};
    CHECK(fixture.bench.read({"illuminance", "flow", "rainfall"}) == "10000 -2 invalid_value");
}

TEST_CASE("a switch is FFFF or 0000, and nothing else") {
    GatewayFixture fixture{{0xB140, 0xFFFF, 0x0E40, 0x0000, 0xB440, 0x0001}};
    CHECK(fixture.bench.read({"di1", "smoke", "di4"}) == "true false invalid_value");
    CHECK_FALSE(fixture.bench.point("di1").writable);
}

TEST_CASE("a channel that changes its type gives no value under the old name") {
    GatewayFixture fixture{{0x0181, 215, 0x0201, 550}};
    CHECK(fixture.bench.read({"temperature", "humidity"}) == "21.5 55");
    CHECK_FALSE(fixture.bench.device().wants_greeting());
    fixture.channels[0] = 0x1400;
    CHECK(fixture.bench.read({"temperature", "humidity"}) == "invalid_value 55");
    CHECK(fixture.bench.device().wants_greeting());
    fixture.bench.greet();
    CHECK(fixture.bench.read({"co2"}) == "215");
}

} // namespace
} // namespace fieldferry::test
