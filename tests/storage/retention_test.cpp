#include <algorithm>

#include "tests/storage/test_buffer.hpp"
#include "tests/support/catch.hpp"

namespace fieldferry::storage {
namespace {

/// About 11 KB per commit. Returns the largest size that the files reached.
std::uint64_t fill(TestBuffer& buffer, int commits) {
    std::uint64_t largest = 0;
    for (; commits > 0; --commits) {
        REQUIRE(buffer.commit(50, "tank", 100));
        largest = std::max(largest, buffer.bytes_on_disk());
    }
    return largest;
}

TEST_CASE("through ten outages the files stay under the cap, and each loss is reported") {
    TestBuffer buffer(TestBuffer::capped(256));
    std::set<std::uint64_t> arrived;
    for (int outage = 0; outage < 10; ++outage) {
        CHECK(fill(buffer, 18) <= buffer.options.limits.max_size);
        buffer.outbox().rewind();
        const Seqs seqs = seqs_of(buffer.drain());
        CHECK(seqs == seq_range(seqs.front(), seqs.back()));
        arrived.insert(seqs.begin(), seqs.end());
        buffer->flush();
        buffer.drain_events();
    }
    const std::set<std::uint64_t> dropped = buffer.dropped();
    CHECK(dropped.size() > 1000);
    CHECK(arrived.size() + dropped.size() == 9000);
    arrived.insert(dropped.begin(), dropped.end());
    CHECK(Seqs(arrived.begin(), arrived.end()) == seq_range(1, 9000));
    CHECK(buffer.warnings("raise buffer.max_size") > 0);
    buffer.restart();
    CHECK(buffer.outbox().backlog().dropped == dropped.size());
}

TEST_CASE("at the cap, delivered samples are removed before older undelivered ones") {
    TestBuffer buffer(TestBuffer::capped(256));
    fill(buffer, 4);
    Outbox& outbox = buffer.outbox("cloud", Replay::live_first);
    outbox.rewind();
    for (int round = 0; round < 30; ++round) {
        fill(buffer, 1);
        for (int sample = 0; sample < 50; ++sample) {
            outbox.delivered(outbox.next_sample().value().ticket);
        }
    }
    CHECK(buffer->status().samples < 1000);
    CHECK(seqs_of(buffer.drain()) == seq_range(1, 200));
    CHECK(buffer->status().dropped == 0);
}

TEST_CASE("an uplink that is offline loses samples, and one that keeps up loses none") {
    TestBuffer buffer(TestBuffer::capped(256), {"cloud", "offline"});
    std::size_t arrived = 0;
    for (int round = 0; round < 30; ++round) {
        fill(buffer, 1);
        arrived += buffer.drain().size();
    }
    buffer.restart();
    CHECK(arrived == 1500);
    CHECK(buffer.dropped("tank", "cloud").empty());
    CHECK(buffer.dropped("tank", "offline").size() + buffer.drain("offline").size() == 1500);
}

TEST_CASE("samples never evict events, and a long outage adds few events") {
    TestBuffer buffer(TestBuffer::capped(256));
    buffer->add_event("command", "{}");
    fill(buffer, 60);
    const std::vector<Event> events = buffer.events();
    CHECK(events.at(0).type == "command");
    CHECK(events.size() < 10);
}

TEST_CASE("a flood of events stays within its share, and its loss is reported") {
    TestBuffer buffer(TestBuffer::capped(256));
    fill(buffer, 5);
    const std::string details = R"({"text":")" + std::string(1000, 'x') + "\"}";
    for (int event = 0; event < 300; ++event) {
        buffer->add_event("alarm", details);
        buffer->flush();
    }
    CHECK(buffer.bytes_on_disk() <= buffer.options.limits.max_size);
    CHECK(buffer.drain().size() == 250);
    buffer->flush();
    CHECK(buffer.dropped("").contains(1));
}

TEST_CASE("a `dropped` event that a flood evicts is created again") {
    TestBuffer buffer(TestBuffer::capped(256));
    buffer.commit();
    const std::string reason = "too \"big\" \\ by far";
    buffer.outbox().set_aside(buffer.outbox().next_sample().value().ticket, reason);
    buffer->flush();
    const Event first = buffer.events("dropped").at(0);
    for (int event = 0; event < 40; ++event) {
        buffer->add_event("alarm", R"({"text":")" + std::string(1000, 'x') + "\"}");
        buffer->flush();
    }
    buffer.drain();
    buffer->flush();
    const std::vector<Event> reports = buffer.events("dropped");
    CHECK(std::ranges::any_of(reports, [&](const Event& report) {
        return report.seq > first.seq && report.details == first.details;
    }));
}

TEST_CASE("delivered samples are removed after `keep`, and undelivered ones stay") {
    TestBuffer buffer({.keep = Duration{20}, .commit_interval = std::chrono::hours{1}});
    buffer.commit(5);
    buffer.drain();
    buffer.commit(5);
    CHECK(buffer.stored({.device = "tank"}).size() == 10);
    buffer.advance(Duration{21});
    buffer.commit(1, "pump");
    CHECK(seqs_of(buffer.stored({.device = "tank"})) == seq_range(6, 10));
    CHECK(buffer->resend("cloud", "tank", 1, 5) == 0);
}

TEST_CASE("a data logger keeps the newest samples that fit, regardless of `keep`") {
    TestBuffer buffer({256 << 10, Duration{0}, TestBuffer::default_limits.commit_interval}, {});
    CHECK(fill(buffer, 30) <= buffer.options.limits.max_size);
    const Seqs seqs = seqs_of(buffer.stored());
    CHECK(seqs.size() > 400);
    CHECK(seqs == seq_range(seqs.front(), 1500));
    CHECK(buffer.events().empty());
}

TEST_CASE("a lower cap frees disk space") {
    TestBuffer buffer;
    fill(buffer, 80);
    buffer->reconfigure(TestBuffer::capped(256), {"cloud"});
    // The files shrink at checkpoints, which come with further commits.
    for (int commits = 0; buffer.bytes_on_disk() > 256 << 10; ++commits) {
        REQUIRE(commits < 1000);
        REQUIRE(buffer.commit(1, "pump"));
    }
    buffer.options.limits = TestBuffer::capped(256);
    buffer.restart();
    const std::size_t arrived = buffer.stored({.device = "tank"}).size();
    buffer.drain();
    buffer->flush();
    CHECK(arrived + buffer.dropped().size() == 4000);
}

TEST_CASE("a noisy 16-bit value takes under 3 bytes of the file") {
    TestBuffer buffer;
    buffer.close();
    const std::uint64_t empty = buffer.bytes_on_disk();
    buffer.open();
    for (int round = 0; round < 200; ++round) {
        for (int device = 0; device < 10; ++device) {
            buffer.add(1, "meter" + std::to_string(device), 100);
        }
        buffer->flush();
    }
    buffer.close();
    CHECK(buffer.bytes_on_disk() - empty < std::uint64_t{3} * 200 * 10 * 100);
}

} // namespace
} // namespace fieldferry::storage
