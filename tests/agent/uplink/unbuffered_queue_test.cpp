#include "agent/uplink/delivery/unbuffered_queue.hpp"
#include "tests/support/catch.hpp"

namespace fieldferry::uplink {
namespace {

using Lane = UnbufferedQueue::Lane;

TEST_CASE("large replies that cannot be sent are limited in bytes, and the newest are kept") {
    UnbufferedQueue queue;
    for (int number = 0; number < 6; ++number) {
        queue.add(
            {.message = {std::to_string(number), std::string(1'000'000, 'x')}, .reply = true});
    }
    CHECK(queue.take(Lane::replies).message.topic == "2");
}

TEST_CASE("a new reply does not wait for replies that have expired") {
    UnbufferedQueue queue;
    queue.add(
        {.message = {"old"}, .reply = true, .created = Steady::now() - std::chrono::minutes{2}});
    queue.add({.message = {"new"}, .reply = true});
    CHECK(queue.take(Lane::replies).message.topic == "new");
    CHECK(queue.empty());
}

} // namespace
} // namespace fieldferry::uplink
