#include "agent/uplink/delivery/poison_message_filter.hpp"
#include "tests/support/catch.hpp"

using namespace fieldferry;
using namespace fieldferry::uplink;
using namespace std::chrono_literals;
using Failure = PoisonMessageFilter::Failure;

namespace {

constexpr Steady::time_point test_time{8h};

std::vector<RecordRef> records(std::uint64_t first, std::uint64_t count = 1,
                               const char* device = "tank") {
    std::vector<RecordRef> all;
    all.reserve(static_cast<std::size_t>(count));
    for (std::uint64_t i = 0; i < count; ++i) {
        all.push_back({storage::Ticket{first + i}, device});
    }
    return all;
}

} // namespace

TEST_CASE("a record is set aside only after it fails twice while its device's others succeed") {
    PoisonMessageFilter filter;
    filter.failed(records(1), Failure::invalid, "no", test_time);
    CHECK(filter.decide(records(1)[0]).skip);
    CHECK(filter.succeeded(records(2, 1, "pump"), true).empty());
    CHECK(filter.decide(records(1)[0]).skip);
    CHECK(filter.succeeded(records(3), true).empty());
    CHECK_FALSE(filter.decide(records(1)[0]).skip);
    CHECK(filter.next_round() <= test_time);

    SECTION("the cause was fixed meanwhile") {
        CHECK(filter.succeeded(records(1), true).empty());
    }
    SECTION("it fails again") {
        filter.failed(records(1), Failure::invalid, "still no", test_time);
        const auto rejected = filter.succeeded(records(4), true);
        REQUIRE(rejected.size() == 1);
        CHECK(rejected[0].ticket == storage::Ticket{1});
        CHECK(rejected[0].why == "still no");
    }
    CHECK(filter.empty());
}

TEST_CASE("one disconnect may be a coincidence, and keeps the order") {
    PoisonMessageFilter filter;
    filter.mark_suspect(records(1));
    filter.failed(records(1), Failure::disconnect, "", test_time);
    CHECK_FALSE(filter.decide(records(1)[0]).skip);
    CHECK(filter.decide(records(1)[0]).isolated == 1);
}

TEST_CASE("a batch that fails is halved") {
    PoisonMessageFilter filter;
    filter.failed(records(1, 8), Failure::invalid, "", test_time);
    CHECK(filter.decide(records(8)[0]).isolated == 4);
    CHECK(filter.decide(records(9)[0]).isolated == 0);
}

TEST_CASE("a refused device is retried with back-off, at least once a minute") {
    PoisonMessageFilter filter;
    auto now = test_time;
    for (const auto pause : {1s, 2s, 4s, 8s, 16s, 32s, 60s, 60s}) {
        filter.failed(records(1), Failure::refused, "not authorized", now);
        CHECK(filter.decide(records(2)[0]).skip);
        CHECK_FALSE(filter.decide(records(3, 1, "pump")[0]).skip);
        REQUIRE(filter.next_round() == now + pause);
        filter.begin_round(now += pause);
        CHECK_FALSE(filter.decide(records(1)[0]).skip);
    }
    CHECK(filter.problem() == "not authorized");
    CHECK(filter.succeeded(records(1), true).empty());
    CHECK(filter.empty());
}
