#include "agent/server/rtu_session.hpp"
#include "agent/server/tcp_session.hpp"
#include "tests/agent/server/server_rig.hpp"

namespace fieldferry::test {
namespace {

using namespace std::chrono_literals;

const char* const session_points = "d.mode: {register: 0, writable: true}";

Bytes rtu(std::uint8_t unit, const std::string& pdu) {
    return modbus::wrap(Framing::rtu, {unit, hex(pdu)});
}

struct RtuRig : ServerRig {
    explicit RtuRig(const std::string& keys = "")
        : ServerRig(session_points, "serial: tty" + keys) {
        plant.poll("d.mode", std::int64_t{7});
    }

    void hear(const Bytes& bytes, std::size_t batch = 1000) {
        for (std::size_t at = 0; at < bytes.size(); at += batch) {
            plant.now += 1ms;
            session.receive(ByteView{bytes}.subspan(at, std::min(batch, bytes.size() - at)),
                            plant.now);
            REQUIRE(session.take_reply(plant.now).empty());
        }
    }
    /// What it sends if the line stays silent.
    Bytes reply() {
        Bytes bytes;
        while (bytes.empty() && session.due() != never) {
            plant.now = std::max(plant.now, session.due());
            bytes = session.take_reply(plant.now);
        }
        return bytes;
    }

    server::RtuSession session{*unit, wake};
};

} // namespace

TEST_CASE("TCP requests may be split and pipelined, and are answered in order") {
    ServerRig rig{session_points};
    rig.plant.poll("d.mode", std::int64_t{7});
    server::TcpSession session{*rig.unit, rig.wake};
    const Bytes stream = hex("0001 0000 0006 FF 06 0000 0009  0002 0000 0006 01 03 0000 0001");
    const std::size_t cut = GENERATE(1U, 6U, 11U, 12U, 19U);
    session.receive(ByteView{stream}.first(cut), rig.plant.now);
    session.receive(ByteView{stream}.subspan(cut), rig.plant.now);
    session.end_input();
    CHECK(session.take_reply().empty());
    CHECK(!session.has_work());
    rig.plant.end_command(written("d.mode", std::int64_t{9}));
    CHECK(session.take_reply() == hex("0001 0000 0006 FF 06 0000 0009"));
    CHECK(!session.finished());
    CHECK(session.take_reply() == hex("0002 0000 0005 01 03 02 0009"));
    CHECK(session.finished());
}

TEST_CASE("a write that was left queued on one connection does not undo a later one") {
    ServerRig rig{session_points};
    server::TcpSession abandoned{*rig.unit, rig.wake};
    abandoned.receive(hex("0001 0000 0006 01 06 0000 0009  0002 0000 0006 01 06 0000 0009"),
                      rig.plant.now);
    CHECK(abandoned.take_reply().empty());
    rig.plant.now += 1s;
    CHECK(rig.ask("06 0000 0000") == "waits");
    rig.plant.end_command({});
    CHECK(abandoned.take_reply() == hex("0001 0000 0006 01 06 0000 0009"));
    CHECK(abandoned.take_reply() == hex("0002 0000 0003 01 86 04"));
    CHECK(rig.plant.end_command({}) == R"({"set":{"d.mode":0}})");
    CHECK(rig.plant.commands.empty());
}

TEST_CASE("a TCP session ends at a bad header, and takes only so many requests") {
    ServerRig rig{session_points};
    server::TcpSession session{*rig.unit, rig.wake};
    const Bytes write = hex("0001 0000 0006 01 06 0000 0009");
    SECTION("bad header") {
        session.receive(hex(GENERATE("0001 0001 0006", "0001 0000 0001", "0001 0000 00FF")),
                        rig.plant.now);
        session.receive(write, rig.plant.now);
        CHECK(session.finished());
        CHECK(rig.unit->status().bad_frames == 1);
    }
    SECTION("flood") {
        for (int i = 0; i < 32; ++i) {
            REQUIRE(session.wants_input());
            session.receive(write, rig.plant.now);
        }
        CHECK(!session.wants_input());
        CHECK(session.take_reply().empty());
        CHECK(session.take_last_reply() == hex("0001 0000 0003 01 86 04"));
    }
}

TEST_CASE("on RTU, other units' frames are passed over, even if they contain a request") {
    RtuRig rig;
    const std::size_t batch = GENERATE(1U, 5U, 1000U);
    for (const Bytes& frame :
         {rtu(2, "03 0000 0004"), rtu(2, "03 08" + to_hex(rtu(1, "06 0000 0001"))),
          rtu(2, "10 0000 0001 02 0001"), rtu(2, "10 0000 0001"), rtu(2, "83 02")}) {
        rig.hear(frame, batch);
    }
    CHECK(rig.reply().empty());
    rig.hear(rtu(1, "03 0000 0001"), batch);
    CHECK(rig.session.due() == rig.plant.now + time_on_wire({}, 3.5));
    CHECK(rig.reply() == rtu(1, "03 02 0007"));
    CHECK(rig.plant.commands.empty());
    CHECK(rig.unit->status().bad_frames == 0);
}

TEST_CASE("on RTU, a request is found after any noise") {
    RtuRig rig;
    rig.hear(GENERATE(hex("00"), hex("01 10 0000 0040 80"), hex("01 06 0000 0001 0000"),
                      Bytes(2000, 0x01)));
    if (GENERATE(false, true)) {
        CHECK(rig.reply().empty());
    }
    rig.hear(rtu(1, "03 0000 0001"), 3);
    CHECK(rig.reply() == rtu(1, "03 02 0007"));
    CHECK(rig.unit->status().bad_frames > 0);
    rig.hear(rtu(1, "2B 0E 01 00"));
    CHECK(rig.reply() == rtu(1, "AB 01"));
    CHECK(rig.plant.commands.empty());
}

TEST_CASE("on RTU, a broadcast has no reply, nor has a write once the master has moved on") {
    RtuRig rig;
    const bool is_broadcast = GENERATE(false, true);
    rig.hear(rtu(is_broadcast ? 0 : 1, "06 0000 0009"));
    if (!is_broadcast) {
        rig.hear(rtu(2, "03 0000 0001"));
    }
    CHECK(rig.plant.end_command({}) == R"({"set":{"d.mode":9}})");
    CHECK(rig.reply().empty());
}

TEST_CASE("on RTU, the echo of a reply is not a request") {
    RtuRig rig{", echo: true"};
    const Bytes write = rtu(1, "06 0000 0007");
    for (int round = 0; round < 2; ++round) {
        rig.hear(write);
        CHECK(rig.reply() == write);
        rig.hear(write, 3);
        CHECK(rig.reply().empty());
    }
}

} // namespace fieldferry::test
