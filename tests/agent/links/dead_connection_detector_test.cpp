#include "agent/links/dead_connection_detector.hpp"
#include "tests/support/catch.hpp"

using fieldferry::links::DeadConnectionDetector;

namespace {

int failures_until_replaced(DeadConnectionDetector& detector, int address) {
    int count = 1;
    while (!detector.failed(address)) {
        ++count;
    }
    return count;
}

} // namespace

TEST_CASE("a connection on which nothing answers is soon replaced") {
    DeadConnectionDetector detector{false};
    detector.answered(1);
    CHECK(failures_until_replaced(detector, 1) == 3);
}

TEST_CASE("a device that does not answer does not close the connection of the others") {
    DeadConnectionDetector detector{false};
    for (int round = 0; round < 20; ++round) {
        detector.answered(1);
        for (int address = 2; address < 8; ++address) {
            REQUIRE_FALSE(detector.failed(address));
        }
    }
}

TEST_CASE("a dial-in client that has never answered gets more tries on each connection") {
    DeadConnectionDetector detector{true};
    for (const int tries : {3, 6, 12}) {
        detector.connected();
        CHECK(failures_until_replaced(detector, 1) == tries);
    }
}
