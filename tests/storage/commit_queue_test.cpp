#include <algorithm>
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
        buffer.advance(1min);
        CHECK_FALSE(buffer.run_due_commit());
        buffer.add(1, "pump");
    }
    buffer.advance(20ms);
    CHECK(buffer.run_due_commit());
    CHECK(buffer->status().samples == 2);
    CHECK(buffer->status().commits == commits + 1);
}

TEST_CASE("the end of a round wakes the commit thread") {
    TestBuffer buffer(TestBuffer::default_limits, {"cloud"}, CommitMode::thread);
    {
        const Buffer::Round round(*buffer);
        buffer.add();
    }
    CHECK(test::eventually([&] { return buffer->status().samples == 1; }));
}

TEST_CASE("a commit waits a moment for links that start the round late") {
    detail::CommitQueue commit_queue(1s, steady_now);
    commit_queue.begin_round();
    commit_queue.add({.at = Steady::now()}, false, {});
    const Steady::time_point ended = Steady::now();
    commit_queue.end_round();
    commit_queue.wait();
    CHECK(Steady::now() - ended >= 20ms);
}

TEST_CASE("a round that never ends delays samples by the commit interval only") {
    TestBuffer buffer({.commit_interval = 50ms}, {"cloud"}, CommitMode::thread);
    const Buffer::Round round(*buffer);
    buffer.add();
    CHECK(test::eventually([&] { return buffer->status().samples == 1; }));
}

TEST_CASE("quick rounds share commits") {
    TestBuffer buffer({.commit_interval = 100ms});
    const std::uint64_t before = buffer->status().commits;
    for (int poll = 0; poll < 30; ++poll) {
        {
            const Buffer::Round round(*buffer);
            buffer.add();
        }
        for (int tick = 0; tick < 15; ++tick) {
            buffer.advance(1ms);
            buffer.run_due_commit();
        }
    }
    const std::uint64_t commits = buffer->status().commits - before;
    CHECK(commits >= 450 / 100);
    CHECK(commits <= 450 / 99 + 2);
}

TEST_CASE("events and changed switches do not wait for the round") {
    TestBuffer buffer(TestBuffer::default_limits, {"cloud"}, CommitMode::thread);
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

TEST_CASE("acknowledgements are stored with the next commit") {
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
    TestBuffer buffer({.commit_interval = 10ms}, {"cloud"}, CommitMode::thread);
    buffer.commit(5);
    const Ticket ticket = buffer.outbox().next_sample().value().ticket;
    const std::uint64_t commits = buffer->status().commits;
    buffer.outbox().delivered(ticket);
    REQUIRE(test::eventually([&] { return buffer->status().commits > commits; }));
    buffer.simulate_kill();
    buffer.open();
    CHECK(seqs_of(buffer.drain()) == seq_range(2, 5));
}

TEST_CASE("an uplink gets each sample once, in order, while other threads add and commit") {
    constexpr std::uint64_t count = 2000;
    TestBuffer buffer({.commit_interval = 1ms}, {"cloud"}, CommitMode::thread);
    Outbox& outbox = buffer.outbox();
    std::thread link([&] {
        for (std::uint64_t added = 0; added < count; added += 100) {
            buffer.add(60);
            buffer.commit(40);
        }
    });
    Samples samples;
    CHECK(test::eventually([&] {
        while (auto next = outbox.next_sample()) {
            outbox.delivered(next->ticket);
            samples.push_back(std::move(next->sample));
        }
        return samples.size() >= count;
    }));
    link.join();
    CHECK(seqs_of(samples) == seq_range(1, count));
    CHECK(std::ranges::all_of(samples, [](const Sample& sample) {
        return poll_number(sample) == static_cast<std::int64_t>(sample.seq);
    }));
    buffer.restart();
    CHECK(buffer.drain().empty());
}

} // namespace
} // namespace fieldferry::storage
