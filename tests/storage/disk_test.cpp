#include "tests/storage/faulty_disk.hpp"
#include "tests/storage/rig.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/eventually.hpp"

namespace fieldferry::storage {
namespace {

using DiskState = FaultyDisk::State;

TEST_CASE("while the disk takes no writes, samples go out under a temporary stream") {
    FaultyDisk disk;
    Rig rig;
    const std::string stream = rig->status().stream;
    rig.commit(2);
    disk.set(GENERATE(DiskState::full, DiskState::read_only));
    CHECK_FALSE(rig.commit(2));
    rig->add_event("alarm", "{}");
    CHECK_FALSE(rig->flush());
    CHECK_FALSE(rig->status().problem.empty());
    CHECK(rig->is_responsive(Duration{0}));

    const Samples samples = rig.drain();
    REQUIRE(seqs_of(samples) == Seqs{1, 2, 1, 2});
    CHECK(samples[1].stream == stream);
    CHECK(samples[2].stream != stream);
    CHECK(poll_number(samples[2]) == 3);
    CHECK(rig.drain_events().at(0).stream == samples[2].stream);
    CHECK_FALSE(rig.commit());

    disk.set(DiskState::healthy);
    CHECK(rig.commit());
    CHECK(rig->status().problem.empty());
    CHECK(rig.warnings("cannot write") == 1);
    CHECK(rig.warnings("takes writes again") == 1);
    rig.kill();
    rig.open();
    const Samples rest = rig.drain();
    REQUIRE(seqs_of(rest) == Seqs{3, 3});
    CHECK(rest[0].stream == samples[2].stream);
    CHECK(rest[1].stream == stream);
}

TEST_CASE("storing resumes by itself") {
    FaultyDisk disk;
    Rig rig;
    disk.set(DiskState::full);
    CHECK_FALSE(rig.commit());
    disk.set(DiskState::healthy);
    CHECK(test::eventually([&] { return rig->status().problem.empty(); }));
    CHECK(rig.stored().size() == 1);
}

TEST_CASE("a start on a read-only disk sends the backlog and live data") {
    FaultyDisk disk;
    Rig rig;
    const std::string stream = rig->status().stream;
    rig.commit(2);
    rig.close();
    disk.set(DiskState::read_only);
    rig.open();
    CHECK_FALSE(rig.commit());
    CHECK(seqs_of(rig.drain()) == Seqs{1, 2, 1});

    disk.set(DiskState::healthy);
    CHECK(rig.commit());
    rig.restart();
    const Samples rest = rig.drain();
    REQUIRE(seqs_of(rest) == Seqs{3});
    CHECK(rest[0].stream == stream);
}

TEST_CASE("a folder that appears after the start is taken over with its backlog") {
    Rig rig;
    rig.commit(2);
    rig.close();
    const std::filesystem::path away = rig.options.data_dir.string() + "-away";
    std::filesystem::rename(rig.options.data_dir, away);
    std::filesystem::create_symlink("nowhere", rig.options.data_dir);
    rig.open();
    CHECK_FALSE(rig.commit(2));
    const Ticket early = rig.outbox().next_sample().value().ticket;

    std::filesystem::rename(away, rig.options.data_dir.parent_path() / "nowhere");
    CHECK(rig.commit());
    rig.outbox().delivered(early);
    rig.restart();
    std::vector<std::int64_t> polls;
    for (const Sample& sample : rig.drain()) {
        polls.push_back(poll_number(sample));
    }
    CHECK(polls == std::vector<std::int64_t>{1, 2, 4, 5});
}

/// Long texts fill the memory quickly.
void add_bulky(Rig& rig, int count) {
    const auto layout = std::make_shared<const Layout>(Layout{"tank", {{"text", ""}}});
    const std::vector<Entry> entries{{0, Value{std::string(50'000, 'x')}}};
    for (; count > 0; --count) {
        rig->add_sample({.layout = layout, .read_at = Steady::now(), .entries = entries});
    }
}

TEST_CASE("memory is bounded while the disk is full, and the loss is counted and named") {
    FaultyDisk disk;
    Rig rig;
    disk.set(DiskState::full);
    for (int round = 0; round < 30; ++round) {
        add_bulky(rig, 4);
        rig->flush();
    }
    const std::uint64_t dropped = rig->status().dropped;
    CHECK(dropped > 20);
    const Samples samples = rig.drain();
    CHECK(seqs_of(samples) == seq_range(dropped + 1, 120));

    disk.set(DiskState::healthy);
    CHECK(rig->flush());
    CHECK(rig.dropped().size() == dropped);
    CHECK(detail_of(rig.events("dropped").at(0), "reason") == "disk_refused");
}

TEST_CASE("adding never waits for a disk that hangs, and what finds no room is named") {
    FaultyDisk disk;
    Rig rig({.commit_interval = Duration{1}});
    disk.set(DiskState::stalled);
    rig.add();
    CHECK(test::eventually([&] { return disk.holds_a_write(); }));
    add_bulky(rig, 100);
    rig->add_event("alarm", "{}");
    CHECK(test::eventually([&] { return !rig->is_responsive(Duration{10}); }));
    CHECK_FALSE(rig.outbox().next_sample());

    disk.set(DiskState::healthy);
    CHECK(rig->flush());
    CHECK(rig.commit());
    CHECK(rig->is_responsive(std::chrono::minutes{1}));
    const Seqs seqs = seqs_of(rig.drain());
    CHECK(seqs.size() < 100);
    CHECK(seqs.back() == 102);
    CHECK(rig.dropped().size() + seqs.size() == 102);
    CHECK(rig.events("alarm").size() == 1);
}

} // namespace
} // namespace fieldferry::storage
