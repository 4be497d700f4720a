#include "agent/uplink/loop/triage.hpp"
#include "tests/support/catch.hpp"

using namespace fieldferry;
using namespace fieldferry::uplink;
using namespace std::chrono_literals;
using Failure = Triage::Failure;

namespace {

constexpr Steady::time_point morning{8h};

std::vector<Item> items(std::uint64_t first, std::uint64_t count = 1, const char* device = "tank") {
    std::vector<Item> all;
    all.reserve(static_cast<std::size_t>(count));
    for (std::uint64_t i = 0; i < count; ++i) {
        all.push_back({storage::Ticket{first + i}, device});
    }
    return all;
}

} // namespace

TEST_CASE("a record is lost only when it fails twice between records of its device that pass") {
    Triage triage;
    triage.failed(items(1), Failure::invalid, "no", morning);
    CHECK(triage.advise(items(1)[0]).skip);
    CHECK(triage.passed(items(2, 1, "pump"), true).empty());
    CHECK(triage.advise(items(1)[0]).skip);
    CHECK(triage.passed(items(3), true).empty());
    CHECK_FALSE(triage.advise(items(1)[0]).skip);
    CHECK(triage.next_round() <= morning);

    SECTION("the cause was mended meanwhile") {
        CHECK(triage.passed(items(1), true).empty());
    }
    SECTION("it fails again") {
        triage.failed(items(1), Failure::invalid, "still no", morning);
        const auto lost = triage.passed(items(4), true);
        REQUIRE(lost.size() == 1);
        CHECK(lost[0].ticket == storage::Ticket{1});
        CHECK(lost[0].why == "still no");
    }
    CHECK(triage.calm());
}

TEST_CASE("one hang-up may be chance, and keeps the order") {
    Triage triage;
    triage.suspect(items(1));
    triage.failed(items(1), Failure::hang_up, "", morning);
    CHECK_FALSE(triage.advise(items(1)[0]).skip);
    CHECK(triage.advise(items(1)[0]).alone == 1);
}

TEST_CASE("a batch that fails is halved") {
    Triage triage;
    triage.failed(items(1, 8), Failure::invalid, "", morning);
    CHECK(triage.advise(items(8)[0]).alone == 4);
    CHECK(triage.advise(items(9)[0]).alone == 0);
}

TEST_CASE("a refused device is tried ever more rarely, and at least each minute") {
    Triage triage;
    auto now = morning;
    for (const auto pause : {1s, 2s, 4s, 8s, 16s, 32s, 60s, 60s}) {
        triage.failed(items(1), Failure::refused, "not authorized", now);
        CHECK(triage.advise(items(2)[0]).skip);
        CHECK_FALSE(triage.advise(items(3, 1, "pump")[0]).skip);
        REQUIRE(triage.next_round() == now + pause);
        triage.begin_round(now += pause);
        CHECK_FALSE(triage.advise(items(1)[0]).skip);
    }
    CHECK(triage.problem() == "not authorized");
    CHECK(triage.passed(items(1), true).empty());
    CHECK(triage.calm());
}
