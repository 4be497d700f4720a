#include <thread>

#include "storage/buffer/commit_queue.hpp"
#include "tests/storage/test_buffer.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/eventually.hpp"

namespace fieldferry::storage {
namespace {

using namespace std::chrono_literals;

TEST_CASE("samples are committed when their round is complete, and not before") {
    TestBuffer buffer;
    const std::uint64_t commits = buffer->status().commits;
    {
        const Buffer::Round slow_link(*buffer);
        {
            const Buffer::Round quick_link(*buffer);
            buffer.add(1, "tank");
        }
        std::this_thread::sleep_for(60ms);
        CHECK_FALSE(buffer.outbox().next_sample());
        buffer.add(1, "pump");
    }
    CHECK(test::eventually([&] { return buffer->status().samples == 2; }));
    CHECK(buffer->status().commits == commits + 1);
}

TEST_CASE("a commit waits a moment for links that start the round late") {
    detail::CommitQueue commit_queue(1s);
    commit_queue.begin_round();
    commit_queue.add(nullptr, Steady::now(), false, false, {});
    const Steady::time_point ended = Steady::now();
    commit_queue.end_round();
    commit_queue.wait();
    CHECK(Steady::now() - ended >= 20ms);
}

TEST_CASE("a round that never ends holds samples for the commit interval only") {
    TestBuffer buffer({.commit_interval = 50ms});
    const Buffer::Round round(*buffer);
    buffer.add();
    CHECK(test::eventually([&] { return buffer->status().samples == 1; }));
}

TEST_CASE("quick rounds share commits") {
    TestBuffer buffer({.commit_interval = 100ms});
    const std::uint64_t before = buffer->status().commits;
    const Steady::time_point started = Steady::now();
    for (int poll = 0; poll < 30; ++poll) {
        {
            const Buffer::Round round(*buffer);
            buffer.add();
        }
        std::this_thread::sleep_for(15ms);
    }
    const std::uint64_t commits = buffer->status().commits - before;
    CHECK(commits <= static_cast<std::uint64_t>((Steady::now() - started) / 99ms) + 2);
}

TEST_CASE("events and changed switches do not wait for the round") {
    TestBuffer buffer;
    const Buffer::Round round(*buffer);
    buffer->add_event("alarm", "{}");
    CHECK(test::eventually([&] { return buffer.outbox().backlog().events == 1; }));

    const std::vector<Entry> entries{{0, Value{true}}};
    buffer->add_sample({.layout = std::make_shared<const Layout>(Layout{"io", {{"relay", ""}}}),
                        .read_at = Steady::now(),
                        .urgent = true,
                        .entries = entries});
    CHECK(test::eventually([&] { return buffer.outbox().backlog().samples == 1; }));
}

TEST_CASE("acknowledgements ride along with the next commit") {
    TestBuffer buffer;
    buffer.commit(5);
    const std::uint64_t commits = buffer->status().commits;
    const Buffer::Round round(*buffer);
    buffer.drain();
    buffer.commit();
    CHECK(buffer->status().commits == commits + 1);
    buffer->flush();
    CHECK(buffer->status().commits == commits + 1);
}

TEST_CASE("acknowledgements are stored even if no more samples come") {
    TestBuffer buffer({.commit_interval = 10ms});
    buffer.commit(5);
    const Ticket ticket = buffer.outbox().next_sample().value().ticket;
    const std::uint64_t commits = buffer->status().commits;
    buffer.outbox().delivered(ticket);
    REQUIRE(test::eventually([&] { return buffer->status().commits > commits; }));
    buffer.simulate_kill();
    buffer.open();
    CHECK(seqs_of(buffer.drain()) == seq_range(2, 5));
}

} // namespace
} // namespace fieldferry::storage
