#include <thread>
#include <vector>

#include "agent/base/work_queue.hpp"
#include "tests/support/catch.hpp"

namespace fieldferry {
namespace {

TEST_CASE("a full work queue refuses offers, but not posts") {
    WorkQueue<int> queue{10};
    CHECK(queue.offer(1, 6));
    CHECK(queue.offer(2, 6));
    CHECK(!queue.offer(3, 1));
    CHECK(queue.post(4));
    CHECK(queue.take() == 1);
    CHECK(queue.offer(5, 1));

    queue.close();
    CHECK(!queue.post(6));
    std::vector<int> rest;
    while (const auto item = queue.take()) {
        rest.push_back(*item);
    }
    CHECK(rest == std::vector{2, 4, 5});
}

TEST_CASE("work that is posted while a work queue runs waits for the next run") {
    Inbox inbox;
    int runs = 0;
    inbox.post([&] { inbox.post([&] { ++runs; }); });
    inbox.run_all();
    CHECK(runs == 0);
    CHECK(inbox.ready());
    inbox.run_all();
    CHECK(runs == 1);
    CHECK(!inbox.ready());
}

TEST_CASE("a wake ends a wait on a work queue, also if it comes first") {
    WorkQueue<int> queue;
    queue.wake();
    queue.wait_until(never);
    CHECK(!queue.take());
    CHECK(!queue.ready());

    const std::jthread producer([&] { queue.post(7); });
    queue.wait_until(never);
    CHECK(queue.take() == 7);
}

} // namespace
} // namespace fieldferry
