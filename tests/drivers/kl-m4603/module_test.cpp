#include "drivers/kl-m4603/codec.hpp"
#include "drivers/kl-m4603/simulator.hpp"
#include "tests/support/instrument_bench.hpp"

namespace fieldferry::test {
namespace {

/// Lines are written without their CR.
Frames lines(const std::string& request, const std::string& reply) {
    return {to_hex(to_bytes(request + '\r')), reply.empty() ? "" : to_hex(to_bytes(reply + '\r'))};
}

kl_m4603::SimulatedModule simulated(int address, unsigned inputs) {
    return kl_m4603::SimulatedModule{{.address = address}, [inputs](Duration) { return inputs; }};
}

Names all_points() {
    return {"di1", "di2", "di3",    "di4",    "di5",    "di6",
            "di7", "di8", "relay1", "relay2", "relay3", "relay4"};
}

TEST_CASE("the manual's checksums") {
    CHECK(as_text(kl_m4603::to_line("#0102")) == "#0102nf\r");
    CHECK(as_text(kl_m4603::to_line("=+12345")) == "=+12345fg\r");
}

TEST_CASE("the manual's frames") {
    Bench bench{setup_at(1)};
    auto module = simulated(1, 0);
    const Frames all_off = lines("#0100nd", "=@@@om");
    check_answers(module, all_off);
    SECTION("the version") {
        const Frames version = lines("#0199of", "KLM-4603 WA200-H200-S200-T4-0111nf");
        CHECK(bench.expect({all_off, version}).greet() ==
              "version=KLM-4603 WA200-H200-S200-T4-0111");
        check_answers(module, version);
    }
    SECTION("the state") {
        CHECK(bench.expect({all_off}).read(all_points()) ==
              "false false false false false false false false false false false false");
        const Frames some_on = lines("#0100nd", "=LBGab");
        CHECK(bench.expect({some_on}).read(all_points()) ==
              "false true false false false false true true true true true false");
        bench.check_corruption_is_rejected(some_on, {"di1"});
        auto alarmed = simulated(1, 0xC2);
        check_answers(alarmed, lines("&0100Gbn", ">01io"));
        check_answers(alarmed, some_on);
    }
    SECTION("a relay, with either form of reply") {
        CHECK(bench.expect({all_off, lines("&0100Abh", ">01io")}).write("relay1", true) == "ok");
        CHECK(bench.expect({all_off, lines("&0100Abh", "!01hb")}).write("relay1", true) == "ok");
        check_answers(module, lines("&0100Abh", ">01io"));
    }
}

TEST_CASE("a write keeps the other relays as they are now, at any address") {
    struct Case {
        int address = 0;
        Frames prepare;
        Frames state;
        Frames write;
    };
    for (const Case& each : {Case{0, lines("&0000Mcc", ">00in"), lines("#0000nc", "=EJMai"),
                                  lines("&0000Ibo", ">00in")},
                             Case{37, lines("&3700Mcm", ">37jh"), lines("#3700nm", "=EJMai"),
                                  lines("&3700Ici", ">37jh")},
                             Case{99, lines("&9900Mde", ">99k`"), lines("#9900oe", "=EJMai"),
                                  lines("&9900Ida", ">99k`")}}) {
        Bench bench{setup_at(each.address)};
        CHECK(bench.expect({each.state}).read(all_points()) ==
              "false true false true true false true false true false true true");
        CHECK(bench.expect({each.state, each.write}).write("relay3", false) == "ok");
        CHECK(bench.exchanges.at(1).intent == Intent::read);
        CHECK(bench.exchanges.at(2).intent == Intent::write);
        auto module = simulated(each.address, 0x5A);
        for (const Frames& frames : {each.prepare, each.state, each.write}) {
            check_answers(module, frames);
        }
    }
    CHECK(linked_driver().info().min_address == 0);
    CHECK(linked_driver().info().max_address == 99);
}

TEST_CASE("nothing is written when the state cannot be read") {
    Bench bench{setup_at(37)};
    CHECK(bench.expect({lines("#3700nm", "")}).write("relay1", true) == "timeout");
    CHECK(bench.expect({lines("#3700nm", "=@@@oo")}).write("relay1", true) == "bad_frame");
    CHECK(bench.exchanges.size() == 2);
}

TEST_CASE("replies to other requests are rejected") {
    Bench bench{setup_at(37)};
    for (const char* reply : {">37jh", "=+12345fg", "=@@km", "=@@P`m", "#3700nm"}) {
        CHECK(bench.expect({lines("#3700nm", reply)}).read({"di1"}) == "bad_frame");
    }
    const Frames state = lines("#3700nm", "=@@@om");
    CHECK(bench.expect({state, lines("&3700Hch", ">36jg")}).write("relay4", true) == "bad_frame");
    CHECK(bench.expect({state, lines("#3799oo", "=@@@om")}).greet().empty());
}

TEST_CASE("a late state, which has no address, is discarded by waiting") {
    Bench bench{setup_at(37)};
    CHECK(bench.expect({lines("#3700nm", "")}).read({"di1"}) == "timeout");
    CHECK(bench.exchanges.at(0).late_reply == LateReply::wait_out);
    CHECK(bench.exchanges.at(0).slowest_reply == Duration{200});
}

TEST_CASE("the simulator does not answer after a wrong checksum, and the probe finds it") {
    auto module = simulated(37, 0);
    check_answers(module, lines("#3700oo", ""));
    CHECK(Bench{setup_at(37)}.attach(module).probe() == "found");
    CHECK(Bench{setup_at(73)}.attach(module).probe() == "nothing");
}

} // namespace
} // namespace fieldferry::test
