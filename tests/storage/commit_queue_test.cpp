#include <thread>

#include "storage/buffer/commit_queue.hpp"
#include "tests/storage/rig.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/eventually.hpp"

namespace fieldferry::storage {
namespace {

using namespace std::chrono_literals;

TEST_CASE("samples are committed when their round is complete, and not before") {
    Rig rig;
    const std::uint64_t commits = rig->status().commits;
    {
        const Buffer::Round slow_link(*rig);
        {
            const Buffer::Round quick_link(*rig);
            rig.add(1, "tank");
        }
        std::this_thread::sleep_for(60ms);
        CHECK_FALSE(rig.outbox().next_sample());
        rig.add(1, "pump");
    }
    CHECK(test::eventually([&] { return rig->status().samples == 2; }));
    CHECK(rig->status().commits == commits + 1);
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
    Rig rig({.commit_interval = 50ms});
    const Buffer::Round round(*rig);
    rig.add();
    CHECK(test::eventually([&] { return rig->status().samples == 1; }));
}

TEST_CASE("quick rounds share commits") {
    Rig rig({.commit_interval = 100ms});
    const std::uint64_t before = rig->status().commits;
    const Steady::time_point started = Steady::now();
    for (int poll = 0; poll < 30; ++poll) {
        {
            const Buffer::Round round(*rig);
            rig.add();
        }
        std::this_thread::sleep_for(15ms);
    }
    const std::uint64_t commits = rig->status().commits - before;
    CHECK(commits <= static_cast<std::uint64_t>((Steady::now() - started) / 99ms) + 2);
}

TEST_CASE("events and changed switches do not wait for the round") {
    Rig rig;
    const Buffer::Round round(*rig);
    rig->add_event("alarm", "{}");
    CHECK(test::eventually([&] { return rig.outbox().backlog().events == 1; }));

    const std::vector<Entry> entries{{0, Value{true}}};
    rig->add_sample({.layout = std::make_shared<const Layout>(Layout{"io", {{"relay", ""}}}),
                     .read_at = Steady::now(),
                     .urgent = true,
                     .entries = entries});
    CHECK(test::eventually([&] { return rig.outbox().backlog().samples == 1; }));
}

TEST_CASE("acknowledgements ride along with the next commit") {
    Rig rig;
    rig.commit(5);
    const std::uint64_t commits = rig->status().commits;
    const Buffer::Round round(*rig);
    rig.drain();
    rig.commit();
    CHECK(rig->status().commits == commits + 1);
    rig->flush();
    CHECK(rig->status().commits == commits + 1);
}

TEST_CASE("acknowledgements are stored even if no more samples come") {
    Rig rig({.commit_interval = 10ms});
    rig.commit(5);
    const Ticket ticket = rig.outbox().next_sample().value().ticket;
    const std::uint64_t commits = rig->status().commits;
    rig.outbox().delivered(ticket);
    REQUIRE(test::eventually([&] { return rig->status().commits > commits; }));
    rig.kill();
    rig.open();
    CHECK(seqs_of(rig.drain()) == seq_range(2, 5));
}

} // namespace
} // namespace fieldferry::storage
