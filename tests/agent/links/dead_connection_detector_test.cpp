#include "agent/links/dead_connection_detector.hpp"
#include "tests/support/catch.hpp"

using fieldferry::links::DeadConnectionDetector;

namespace {

int failures_until_replaced(DeadConnectionDetector& watch, int address) {
    int count = 1;
    while (!watch.failed(address)) {
        ++count;
    }
    return count;
}

} // namespace

TEST_CASE("a connection on which nothing answers is soon replaced") {
    DeadConnectionDetector watch{false};
    watch.answered(1);
    CHECK(failures_until_replaced(watch, 1) == 3);
}

TEST_CASE("a silent device does not cost the others their connection") {
    DeadConnectionDetector watch{false};
    for (int round = 0; round < 20; ++round) {
        watch.answered(1);
        for (int address = 2; address < 8; ++address) {
            REQUIRE_FALSE(watch.failed(address));
        }
    }
}

TEST_CASE("a caller that has never answered gets more tries on each call") {
    DeadConnectionDetector watch{true};
    for (const int tries : {3, 6, 12}) {
        watch.connected();
        CHECK(failures_until_replaced(watch, 1) == tries);
    }
}
