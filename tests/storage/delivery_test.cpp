#include "storage/sqlite.hpp"
#include "tests/storage/rig.hpp"
#include "tests/support/catch.hpp"

namespace fieldferry::storage {
namespace {

TEST_CASE("each device counts its samples from 1, across restarts, in one stream") {
    Rig rig;
    const std::string stream = rig->status().stream;
    rig.add(2, "tank");
    rig.add(1, "pump");
    rig->add_event("start", "{}");
    rig.restart();
    rig.add(1, "pump");
    rig->add_event("alarm", R"({"alarm":"high"})");
    rig.commit(1, "tank");

    const Samples samples = rig.drain();
    CHECK(seqs_of(samples) == Seqs{1, 2, 1, 2, 3});
    CHECK(samples.back().stream == stream);
    const std::vector<Event> events = rig.drain_events();
    REQUIRE(events.size() == 2);
    CHECK(events[1].seq == 2);
    CHECK(events[1].type == "alarm");
    CHECK(events[1].details == R"({"alarm":"high"})");
}

TEST_CASE("a sample is stamped with when it was read") {
    Rig rig;
    const auto layout = std::make_shared<const Layout>(Layout{"tank", {{"a", ""}, {"b", "m"}}});
    const std::vector<Entry> entries{{1, Value{4.5}}};
    const Timestamp before = wall_clock();
    rig->add_sample({layout, Steady::now() - std::chrono::minutes{1}, true, false, entries});
    rig->flush();

    const Sample sample = rig.drain().at(0);
    CHECK(sample.ts + std::chrono::minutes{1} >= before - std::chrono::seconds{1});
    CHECK(sample.ts + std::chrono::minutes{1} <= wall_clock() + std::chrono::seconds{1});
    CHECK(sample.partial);
    CHECK(sample.entries.at(0).column == 1);
}

TEST_CASE("after a full drain a restart sends nothing again, and numbers go on") {
    Rig rig({.keep = Duration{0}, .commit_interval = std::chrono::hours{1}});
    rig.commit(20);
    CHECK(rig.drain().size() == 20);
    rig.restart();
    CHECK(rig.drain().empty());
    CHECK(rig.stored().empty());
    rig.commit();
    CHECK(seqs_of(rig.drain()) == Seqs{21});
}

TEST_CASE("a backlog keeps the names that it was sampled under") {
    Rig rig;
    rig.commit(1, "tank", 5);
    rig.restart();
    rig.commit(1, "tank", 2);
    rig.restart();

    const Samples samples = rig.drain();
    REQUIRE(samples.size() == 2);
    CHECK(samples[0].layout->columns.at(4).name == "point4");
    CHECK(poll_number(samples[0]) == 1);
    CHECK(samples[1].layout->columns.size() == 2);
}

TEST_CASE("an outbox is woken by a commit, and by a resend") {
    Rig rig;
    rig.outbox();
    rig.commit();
    CHECK(rig.wakes > 0);
    rig.drain();
    rig->flush();
    rig.wakes = 0;
    rig->flush();
    CHECK(rig.wakes == 0);
    CHECK(rig->resend("cloud", "tank", 0, UINT64_MAX) == 1);
    CHECK(rig.wakes > 0);
    CHECK(rig->resend("nowhere", "tank", 1, 1) == 0);
}

TEST_CASE("a new uplink starts from now, and a removed one's backlog is named") {
    Rig rig;
    rig.commit(3);
    const bool by_restart = GENERATE(false, true);
    const auto configure = [&](const std::vector<std::string>& uplinks) {
        rig.options.uplinks = uplinks;
        by_restart ? rig.restart() : rig->reconfigure(Rig::roomy, uplinks);
        rig->flush();
    };
    configure({"cloud", "second"});
    rig.commit(2);
    CHECK(seqs_of(rig.drain("second")) == Seqs{4, 5});

    configure({"second"});
    const std::vector<Event> events = rig.drain_events("second");
    REQUIRE(events.size() == 1);
    CHECK(events[0].type == "dropped");
    CHECK(events[0].details ==
          R"({"uplink":"cloud","device":"tank","reason":"uplink_removed","from":1,"to":5})");
    CHECK(rig->status().dropped == 5);

    configure({"cloud", "second"});
    CHECK(rig.drain("cloud").empty());
}

TEST_CASE("skipping samples leaves events, and other uplinks, alone") {
    Rig rig(Rig::roomy, {"cloud", "display"});
    rig->add_event("start", "{}");
    rig.commit(3);
    rig.outbox("display").skip_samples();
    rig.restart();
    CHECK(rig.outbox("display").backlog().samples == 0);
    CHECK(rig.outbox("display").backlog().dropped == 0);
    CHECK(rig.outbox("display").backlog().events == 1);
    CHECK(rig.drain("cloud").size() == 3);
}

TEST_CASE("an event that is set aside is named, but the naming does not go on for ever") {
    Rig rig;
    rig->add_event("alarm", "{}");
    rig->flush();
    rig.outbox().set_aside(rig.outbox().next_event().value().ticket, "too_large");
    rig->flush();
    const OutgoingEvent report = rig.outbox().next_event().value();
    CHECK(report.event.details == R"({"uplink":"cloud","reason":"too_large","from":1,"to":1})");
    rig.outbox().set_aside(report.ticket, "too_large");
    rig->flush();
    CHECK_FALSE(rig.outbox().next_event());
}

TEST_CASE("a guest adds its event for the agent's uplinks, and changes nothing else") {
    Rig rig;
    rig.commit(1000, "tank", 100);
    rig.outbox().delivered(rig.outbox().next_sample().value().ticket);
    rig.close();

    const BufferOptions agent = rig.options;
    rig.options.guest = true;
    rig.options.uplinks = {"stranger"};
    rig.options.limits = {.max_size = 128 << 10, .keep = Duration{0}};
    rig.open();
    rig->add_event("command", "{}");
    CHECK(rig->flush());
    rig.close();

    rig.options = agent;
    rig.open();
    CHECK(rig.stored().size() == 1000);
    CHECK(rig.outbox().backlog().samples == 999);
    const std::vector<Event> events = rig.drain_events();
    REQUIRE(events.size() == 1);
    CHECK(events[0].type == "command");
}

TEST_CASE("a buffer of a newer format is refused untouched") {
    Rig rig;
    rig.commit();
    rig.close();
    sqlite::Database::open(rig.file(), {}).execute("PRAGMA user_version = 2");
    const std::string before = file_contents(rig.file());

    CHECK_THROWS_WITH(rig.open(), ContainsSubstring("has format 2"));
    CHECK_THROWS_WITH(rig.stored(), ContainsSubstring("install the newer fieldferry"));
    CHECK(file_contents(rig.file()) == before);
}

} // namespace
} // namespace fieldferry::storage
