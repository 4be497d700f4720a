#include <algorithm>

#include "tests/storage/rig.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/eventually.hpp"

namespace fieldferry::storage {
namespace {

/// About 11 KB a commit. Returns the most that the files took meanwhile.
std::uint64_t fill(Rig& rig, int commits) {
    std::uint64_t largest = 0;
    for (; commits > 0; --commits) {
        REQUIRE(rig.commit(50, "tank", 100));
        largest = std::max(largest, rig.bytes_on_disk());
    }
    return largest;
}

TEST_CASE("through ten outages and drains the files stay under the cap, and each loss is named") {
    Rig rig(Rig::capped(256));
    std::set<std::uint64_t> arrived;
    for (int outage = 0; outage < 10; ++outage) {
        CHECK(fill(rig, 18) <= rig.options.limits.max_size);
        rig.outbox().rewind();
        const Seqs seqs = seqs_of(rig.drain());
        CHECK(seqs == seq_range(seqs.front(), seqs.back()));
        arrived.insert(seqs.begin(), seqs.end());
        rig->flush();
        rig.drain_events();
    }
    const std::set<std::uint64_t> dropped = rig.dropped();
    CHECK(dropped.size() > 1000);
    CHECK(arrived.size() + dropped.size() == 9000);
    arrived.insert(dropped.begin(), dropped.end());
    CHECK(Seqs(arrived.begin(), arrived.end()) == seq_range(1, 9000));
    CHECK(rig.warnings("raise buffer.max_size") > 0);
    rig.restart();
    CHECK(rig.outbox().backlog().dropped == dropped.size());
}

TEST_CASE("at the cap, delivered samples go before older undelivered ones") {
    Rig rig(Rig::capped(256));
    fill(rig, 4);
    Outbox& outbox = rig.outbox("cloud", Replay::live_first);
    outbox.rewind();
    for (int round = 0; round < 30; ++round) {
        fill(rig, 1);
        for (int sample = 0; sample < 50; ++sample) {
            outbox.delivered(outbox.next_sample().value().ticket);
        }
    }
    CHECK(rig->status().samples < 1000);
    CHECK(seqs_of(rig.drain()) == seq_range(1, 200));
    CHECK(rig->status().dropped == 0);
}

TEST_CASE("an uplink that is away loses samples, and one that keeps up loses none") {
    Rig rig(Rig::capped(256), {"cloud", "away"});
    std::size_t arrived = 0;
    for (int round = 0; round < 30; ++round) {
        fill(rig, 1);
        arrived += rig.drain().size();
    }
    rig.restart();
    CHECK(arrived == 1500);
    CHECK(rig.dropped("tank", "cloud").empty());
    CHECK(rig.dropped("tank", "away").size() + rig.drain("away").size() == 1500);
}

TEST_CASE("samples never crowd out events, and a long outage does not flood them") {
    Rig rig(Rig::capped(256));
    rig->add_event("command", "{}");
    fill(rig, 60);
    const std::vector<Event> events = rig.events();
    CHECK(events.at(0).type == "command");
    CHECK(events.size() < 10);
}

TEST_CASE("a flood of events keeps to its share, and its loss is named") {
    Rig rig(Rig::capped(256));
    fill(rig, 5);
    const std::string details = R"({"text":")" + std::string(1000, 'x') + "\"}";
    for (int event = 0; event < 300; ++event) {
        rig->add_event("alarm", details);
        rig->flush();
    }
    CHECK(rig.bytes_on_disk() <= rig.options.limits.max_size);
    CHECK(rig.drain().size() == 250);
    rig->flush();
    CHECK(rig.dropped("").contains(1));
}

TEST_CASE("a `dropped` event that a flood pushes out is made again") {
    Rig rig(Rig::capped(256));
    rig.commit();
    const std::string reason = "too \"big\" \\ by far";
    rig.outbox().set_aside(rig.outbox().next_sample().value().ticket, reason);
    rig->flush();
    const Event first = rig.events("dropped").at(0);
    for (int event = 0; event < 40; ++event) {
        rig->add_event("alarm", R"({"text":")" + std::string(1000, 'x') + "\"}");
        rig->flush();
    }
    rig.drain();
    rig->flush();
    const std::vector<Event> reports = rig.events("dropped");
    CHECK(std::ranges::any_of(reports, [&](const Event& report) {
        return report.seq > first.seq && report.details == first.details;
    }));
}

TEST_CASE("delivered samples go after `keep`, and undelivered ones stay") {
    Rig rig({.keep = Duration{20}, .commit_interval = std::chrono::hours{1}});
    rig.commit(5);
    rig.drain();
    rig.commit(5);
    CHECK(test::eventually([&] {
        rig.commit(1, "pump");
        return rig.stored({.device = "tank"}).size() < 10;
    }));
    CHECK(seqs_of(rig.stored({.device = "tank"})) == seq_range(6, 10));
    CHECK(rig->resend("cloud", "tank", 1, 5) == 0);
}

TEST_CASE("a data logger keeps the newest that fit, whatever `keep` says") {
    Rig rig({256 << 10, Duration{0}, Rig::roomy.commit_interval}, {});
    CHECK(fill(rig, 30) <= rig.options.limits.max_size);
    const Seqs seqs = seqs_of(rig.stored());
    CHECK(seqs.size() > 400);
    CHECK(seqs == seq_range(seqs.front(), 1500));
    CHECK(rig.events().empty());
}

TEST_CASE("a lower cap gives the space back") {
    Rig rig;
    fill(rig, 80);
    rig->reconfigure(Rig::capped(256), {"cloud"});
    // The files shrink at checkpoints, which come with further commits.
    CHECK(test::eventually(
        [&] { return rig.commit(1, "pump") && rig.bytes_on_disk() <= 256 << 10; }));
    rig.options.limits = Rig::capped(256);
    rig.restart();
    const std::size_t arrived = rig.stored({.device = "tank"}).size();
    rig.drain();
    rig->flush();
    CHECK(arrived + rig.dropped().size() == 4000);
}

TEST_CASE("a noisy 16-bit value takes under 3 bytes of the file") {
    Rig rig;
    rig.close();
    const std::uint64_t empty = rig.bytes_on_disk();
    rig.open();
    for (int round = 0; round < 200; ++round) {
        for (int device = 0; device < 10; ++device) {
            rig.add(1, "meter" + std::to_string(device), 100);
        }
        rig->flush();
    }
    rig.close();
    CHECK(rig.bytes_on_disk() - empty < std::uint64_t{3} * 200 * 10 * 100);
}

} // namespace
} // namespace fieldferry::storage
