#include "tests/agent/server/server_rig.hpp"

namespace fieldferry::test {

using namespace std::chrono_literals;

TEST_CASE("a value is encoded as its keys say, and is bad if it does not fit") {
    struct Case {
        std::string keys;
        Value value;
        std::string registers; ///< empty for exception 0B
    };
    const std::vector<Case> cases{
        {"type: u16", 2.5, "00 03"},
        {"type: u16", 65535.4, "FF FF"},
        {"type: u16", 65535.5, ""},
        {"type: u16", -0.4, "00 00"},
        {"type: u16", std::int64_t{-1}, ""},
        {"type: u16", true, "00 01"},
        {"type: u16", std::string{"text"}, ""},
        {"scale: 0.1", 0.35, "00 04"},
        {"scale: 0.01", 2.61F, "01 05"},
        {"scale: 10", std::int64_t{1234}, "00 7B"},
        {"type: i16, scale: 0.1, offset: -40", -41.5, "FF F1"},
        {"type: i32, order: CDAB", std::int64_t{-2}, "FF FE FF FF"},
        {"type: u64", std::uint64_t{0xFFFF'FFFF'FFFF'FFFE}, "FF FF FF FF FF FF FF FE"},
        {"type: f16", 1.5, "3E 00"},
        {"type: f32, order: DCBA", 1.5, "00 00 C0 3F"},
        {"type: f32, scale: 1000", 1500.0, "3F C0 00 00"},
        {"type: f32", 1e39, ""},
        {"type: f64", std::int64_t{2}, "40 00 00 00 00 00 00 00"},
        {"type: bcd16", 1233.7, "12 34"},
        {"bits: [4, 7]", std::int64_t{15}, "00 F0"},
        {"bits: [4, 7]", std::int64_t{16}, ""},
        {"type: bool", std::int64_t{2}, ""},
        {"type: i16, invalid: [0x8000, 0]", 40000.0, "80 00"},
        {"bits: [4, 7], invalid: 15", -1.0, "00 F0"},
        {"type: f32, invalid: -9999", 1e39, "C6 1C 3C 00"},
        {"type: f32, order: CDAB, invalid: 2143289344", 1e39, "00 00 7F C0"},
        {"type: f32, invalid: 0x7F7FFFFF", 1e39, "7F 7F FF FF"}};
    for (const Case& each : cases) {
        INFO(each.keys << " with " << to_string(each.value));
        ServerRig rig{"d.level: {register: 0, " + each.keys + '}'};
        rig.plant.poll("d.level", each.value);
        const int count = rig.unit->settings()->points.at(0).place.encoding.registers;
        const std::string reply = rig.ask("03 0000 000" + std::to_string(count));
        CHECK(reply == (each.registers.empty()
                            ? "83 0B"
                            : "03 0" + std::to_string(2 * count) + ' ' + each.registers));
    }
}

TEST_CASE("a read may cover gaps and parts of values, but nothing outside the map") {
    ServerRig rig{
        "d.name: {register: 14, length: 2}, d.count: {register: 10, type: u32}, "
        "d.pump: [{register: 13, bit: 15}, {register: 3}], d.mode: {register: 13, bits: [0, 3]},"
        "d.fan: {register: 12, invalid: 1}"};
    rig.plant.poll("d.count", std::uint64_t{0x01020304});
    rig.plant.poll("d.name", std::string{"abc"});
    rig.plant.poll("d.pump", true);
    CHECK(rig.ask("03 000A 0006") == "83 0B");
    CHECK(rig.unit->status().last_refusal->reason == "d.mode has no good value");
    CHECK(rig.ask("03 000B 0002") == "03 04 03 04 00 00");
    rig.plant.poll("d.mode", std::int64_t{5});
    CHECK(rig.ask("03 000A 0006") == "03 0C 01 02 03 04 00 00 80 05 61 62 63 00");
    CHECK(rig.ask("03 000C 0001") == "03 02 00 00");
    CHECK(rig.ask("03 000E 0001") == "03 02 61 62");
    CHECK(rig.ask("01 0003 000A") == "01 02 01 02");
    CHECK(rig.ask("03 0009 0002") == "83 02");
    CHECK(rig.ask("03 000F 0002") == "83 02");
    CHECK(rig.ask("04 000A 0001") == "84 02");
    CHECK(rig.ask("03 000A 007E") == "83 03");
    CHECK(rig.ask("2B 0E 01 00") == "AB 01");
    CHECK(rig.ask("01 0003 0001", 0) == "01 01 01");
    CHECK(rig.ask("01 0003 0001", 255) == "01 01 01");
    CHECK(rig.ask("01 0003 0001", 2) == "81 0A");
    rig.plant.poll("d.name", std::string{"abcde"});
    CHECK(rig.ask("03 000E 0001") == "83 0B");
}

TEST_CASE("a write request is one command, for the points that it changes") {
    ServerRig rig{"d.speed: {register: 0, scale: 0.1, writable: true, invalid: 65535}, "
                  "d.count: {register: 1, type: u32, writable: true}, d.pump: {register: 3, bit: "
                  "0, writable: true},"
                  "d.fan: {register: 3, bit: 1}, d.level: {register: 4, type: u16}, "
                  "d.name: {register: 6, length: 1, writable: true}, d.mode: {table: coil, "
                  "register: 0, writable: true}"};
    CHECK(rig.ask("06 0001 0000") == "86 02");
    CHECK(rig.ask("10 0002 0002 04 0000 0000") == "90 02");
    CHECK(rig.ask("10 0003 0002 04 0000 0000") == "90 02");
    CHECK(rig.ask("06 0005 0000") == "86 02");
    CHECK(rig.ask("06 0000 FFFF") == "86 03");
    CHECK(rig.ask("06 0006 FF41") == "86 03");
    CHECK(rig.plant.commands.empty());

    rig.plant.poll("d.count", std::uint64_t{7});
    const auto answer = rig.send("10 0000 0004 08 0044 0000 0007 0003");
    CHECK(!answer->ready);
    CHECK(rig.plant.commands.at(0).request.source == "server:panel");
    rig.wakes = 0;
    CHECK(rig.plant.end_command({}) == R"({"set":{"d.speed":6.8,"d.pump":true}})");
    CHECK((answer->ready && rig.wakes == 1));
    CHECK(to_hex(answer->pdu) == "10 00 00 00 04");

    for (const auto& [code, reply] :
         {std::pair{"out_of_range", "85 03"}, {"bad_value", "85 03"}, {"interlock", "85 04"}}) {
        const auto refused = rig.send("05 0000 FF00");
        CHECK(rig.plant.end_command(control::rejected(code, "")) == R"({"set":{"d.mode":1}})");
        CHECK(to_hex(refused->pdu) == reply);
    }
}

TEST_CASE("a value that a point has after rounding is not written") {
    ServerRig rig{"d.speed: [{register: 0, type: u16, writable: true}, {register: 1, type: f32, "
                  "writable: true}]"};
    rig.plant.poll("d.speed", 2.8);
    CHECK(rig.ask("06 0000 0003") == "06 00 00 00 03");
    CHECK(rig.ask("10 0001 0002 04 4031 EB85") == "10 00 01 00 02"); // 2.78, in steps of 0.1
    CHECK(rig.ask("06 0000 0002") == "waits");
}

TEST_CASE("a write is never left out because of an old reading") {
    ServerRig rig{"d.pump: {register: 0, writable: true}"};
    const std::string on = "05 00 00 FF 00";
    const std::string off = "05 00 00 00 00";
    const std::string read = "01 0000 0001";
    rig.plant.poll("d.pump", false);
    CHECK(rig.ask(off) == off);

    SECTION("before the next poll") {
        rig.plant.values["d.pump"].since_poll = true;
        CHECK(rig.ask(read) == "01 01 01");
        CHECK(rig.ask(on) == on);
        CHECK(rig.ask(off) == "waits");
    }
    SECTION("while the first write is open") {
        CHECK(rig.ask(on) == "waits");
        const auto again = rig.send(on);
        const auto back = rig.send(off);
        CHECK(rig.plant.commands.size() == 1);
        rig.plant.end_command(written("d.pump", true));
        CHECK(again->ready);
        CHECK(!back->ready);
        CHECK(rig.plant.end_command({}) == R"({"set":{"d.pump":false}})");
    }
    SECTION("after a write of unknown effect") {
        rig.plant.values["d.pump"].uncertain = true;
        CHECK(rig.ask(read) == "01 01 00");
        CHECK(rig.ask(off) == "waits");
    }
    SECTION("after a verified write, and then one of unknown effect") {
        rig.plant.values["d.pump"].since_poll = true;
        rig.plant.values["d.pump"].uncertain = true;
        CHECK(rig.ask(read) == "01 01 01");
        CHECK(rig.ask(on) == "waits");
    }
    SECTION("when the reading is bad") {
        rig.plant.values["d.pump"] = {.since_poll = true};
        CHECK(rig.ask(read) == "81 0B");
        CHECK(rig.ask(on) == "waits");
    }
}

TEST_CASE("a write that is refused on every scan is tried ever more rarely") {
    ServerRig rig{"d.pump: {register: 0, writable: true}, d.fan: {register: 1, writable: true}"};
    const auto commands_in = [&](Duration time, const std::string& code, const std::string& reply) {
        int commands = 0;
        for (const auto end = rig.plant.now + time; rig.plant.now < end; rig.plant.now += 100ms) {
            const auto answer = rig.send("05 0000 FF00");
            if (!answer->ready) {
                rig.plant.end_command(control::rejected(code, ""));
                ++commands;
            }
            REQUIRE(to_hex(answer->pdu) == reply);
        }
        return commands;
    };
    SECTION("a bad value") {
        CHECK(commands_in(10min, "out_of_range", "85 03") == 12);
        rig.plant.access->forget_refusals();
    }
    SECTION("another cause, which may end") {
        CHECK(commands_in(50s, "interlock", "85 04") == 8);
        CHECK(commands_in(5min, "interlock", "85 04") == 10);
        SECTION("by time") {
            rig.plant.now += 30s;
        }
        SECTION("when the device is back") {
            rig.plant.poll("d.pump", false);
        }
        SECTION("by another write") {
            rig.send("05 0001 0000");
            rig.plant.end_command({});
        }
    }
    CHECK(rig.ask("05 0000 FF00") == "waits");
}

TEST_CASE("only so many writes wait") {
    ServerRig rig{"d.pump: {register: 0, writable: true}"};
    for (int i = 0; i < 64; ++i) {
        REQUIRE(rig.ask("05 0000 FF00") == "waits");
    }
    CHECK(rig.ask("05 0000 FF00") == "85 04");
}

TEST_CASE("a controller is polled for a time after each request for its points") {
    ServerRig rig{"d.pump: {register: 0}", "serial: tty, controller: true"};
    rig.ask("01 0007 0001");
    rig.ask("01 0000 0001", 0);
    CHECK(rig.polled.empty());
    rig.ask("01 0000 0001");
    rig.plant.now += 4s;
    rig.ask("01 0000 0001");
    CHECK(rig.unit->check_polling(rig.plant.now + 4s) == rig.plant.now + 5s);
    CHECK(rig.polled == std::vector{true});
    CHECK(rig.unit->check_polling(rig.plant.now + 5s) == never);
    CHECK(rig.polled == std::vector{true, false});
}

} // namespace fieldferry::test
