#include "tests/storage/faulty_disk.hpp"
#include "tests/storage/test_buffer.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/eventually.hpp"

namespace fieldferry::storage {
namespace {

using DiskState = FaultyDisk::State;

TEST_CASE("while disk writes fail, samples are sent in a temporary stream") {
    FaultyDisk disk;
    TestBuffer buffer;
    const std::string stream = buffer->status().stream;
    buffer.commit(2);
    disk.set(GENERATE(DiskState::full, DiskState::read_only));
    CHECK_FALSE(buffer.commit(2));
    buffer->add_event("alarm", "{}");
    CHECK_FALSE(buffer->flush());
    CHECK_FALSE(buffer->status().problem.empty());
    CHECK(buffer->is_responsive(Duration{0}));

    const Samples samples = buffer.drain();
    REQUIRE(seqs_of(samples) == Seqs{1, 2, 1, 2});
    CHECK(samples[1].stream == stream);
    CHECK(samples[2].stream != stream);
    CHECK(poll_number(samples[2]) == 3);
    CHECK(buffer.drain_events().at(0).stream == samples[2].stream);
    CHECK_FALSE(buffer.commit());

    disk.set(DiskState::healthy);
    CHECK(buffer.commit());
    CHECK(buffer->status().problem.empty());
    CHECK(buffer.warnings("cannot write") == 1);
    CHECK(buffer.warnings("is writable again") == 1);
    buffer.simulate_kill();
    buffer.open();
    const Samples rest = buffer.drain();
    REQUIRE(seqs_of(rest) == Seqs{3, 3});
    CHECK(rest[0].stream == samples[2].stream);
    CHECK(rest[1].stream == stream);
}

TEST_CASE("storing resumes automatically") {
    FaultyDisk disk;
    TestBuffer buffer;
    disk.set(DiskState::full);
    CHECK_FALSE(buffer.commit());
    disk.set(DiskState::healthy);
    CHECK_FALSE(buffer.run_due_commit());
    buffer.advance(std::chrono::seconds{2});
    CHECK(buffer.run_due_commit());
    CHECK(buffer->status().problem.empty());
    CHECK(buffer.stored().size() == 1);
}

TEST_CASE("a start on a read-only disk sends the backlog and live data") {
    FaultyDisk disk;
    TestBuffer buffer;
    const std::string stream = buffer->status().stream;
    buffer.commit(2);
    buffer.close();
    disk.set(DiskState::read_only);
    buffer.open();
    CHECK_FALSE(buffer.commit());
    CHECK(seqs_of(buffer.drain()) == Seqs{1, 2, 1});

    disk.set(DiskState::healthy);
    CHECK(buffer.commit());
    buffer.restart();
    const Samples rest = buffer.drain();
    REQUIRE(seqs_of(rest) == Seqs{3});
    CHECK(rest[0].stream == stream);
}

TEST_CASE("a folder that appears after the start is loaded with its backlog") {
    TestBuffer buffer;
    buffer.commit(2);
    buffer.close();
    const std::filesystem::path moved = buffer.options.data_dir.string() + "-moved";
    std::filesystem::rename(buffer.options.data_dir, moved);
    std::filesystem::create_symlink("nowhere", buffer.options.data_dir);
    buffer.open();
    CHECK_FALSE(buffer.commit(2));
    const Ticket early = buffer.outbox().next_sample().value().ticket;

    std::filesystem::rename(moved, buffer.options.data_dir.parent_path() / "nowhere");
    CHECK(buffer.commit());
    buffer.outbox().delivered(early);
    buffer.restart();
    std::vector<std::int64_t> polls;
    for (const Sample& sample : buffer.drain()) {
        polls.push_back(poll_number(sample));
    }
    CHECK(polls == std::vector<std::int64_t>{1, 2, 4, 5});
}

/// Long texts fill the memory quickly.
void add_large_samples(TestBuffer& buffer, int count) {
    const auto layout = std::make_shared<const Layout>(Layout{"tank", {{"text", ""}}});
    const std::vector<Entry> entries{{0, Value{std::string(50'000, 'x')}}};
    for (; count > 0; --count) {
        buffer->add_sample({.layout = layout, .read_at = buffer.now(), .entries = entries});
    }
}

TEST_CASE("memory is bounded while the disk is full, and the loss is counted and reported") {
    FaultyDisk disk;
    TestBuffer buffer;
    disk.set(DiskState::full);
    for (int round = 0; round < 30; ++round) {
        add_large_samples(buffer, 4);
        buffer->flush();
    }
    const std::uint64_t dropped = buffer->status().dropped;
    CHECK(dropped > 20);
    const Samples samples = buffer.drain();
    CHECK(seqs_of(samples) == seq_range(dropped + 1, 120));
    CHECK(buffer.run_due_commit()); // the uplink has requested its loss report

    disk.set(DiskState::healthy);
    CHECK(buffer->flush());
    CHECK(buffer.dropped().size() == dropped);
    CHECK(event_field(buffer.events("dropped").at(0), "reason") == "disk_refused");
}

TEST_CASE("adding never waits for a disk that hangs, and queue overflow is reported") {
    FaultyDisk disk;
    TestBuffer buffer({.commit_interval = Duration{1}}, {"cloud"}, CommitMode::thread);
    disk.set(DiskState::stalled);
    buffer.add();
    CHECK(test::eventually([&] { return disk.has_blocked_write(); }));
    add_large_samples(buffer, 100);
    buffer->add_event("alarm", "{}");
    CHECK(test::eventually([&] { return !buffer->is_responsive(Duration{10}); }));
    CHECK_FALSE(buffer.outbox().next_sample());

    disk.set(DiskState::healthy);
    CHECK(buffer->flush());
    CHECK(buffer.commit());
    CHECK(buffer->is_responsive(std::chrono::minutes{1}));
    const Seqs seqs = seqs_of(buffer.drain());
    CHECK(seqs.size() < 100);
    CHECK(seqs.back() == 102);
    CHECK(buffer.dropped().size() + seqs.size() == 102);
    CHECK(buffer.events("alarm").size() == 1);
}

} // namespace
} // namespace fieldferry::storage
