#include "storage/sqlite.hpp"
#include "tests/storage/test_buffer.hpp"
#include "tests/support/catch.hpp"

namespace fieldferry::storage {
namespace {

TEST_CASE("each device counts its samples from 1, across restarts, in one stream") {
    TestBuffer buffer;
    const std::string stream = buffer->status().stream;
    buffer.add(2, "tank");
    buffer.add(1, "pump");
    buffer->add_event("start", "{}");
    buffer.restart();
    buffer.add(1, "pump");
    buffer->add_event("alarm", R"({"alarm":"high"})");
    buffer.commit(1, "tank");

    const Samples samples = buffer.drain();
    CHECK(seqs_of(samples) == Seqs{1, 2, 1, 2, 3});
    CHECK(samples.back().stream == stream);
    const std::vector<Event> events = buffer.drain_events();
    REQUIRE(events.size() == 2);
    CHECK(events[1].seq == 2);
    CHECK(events[1].type == "alarm");
    CHECK(events[1].details == R"({"alarm":"high"})");
}

TEST_CASE("a sample's timestamp is the time when it was read") {
    TestBuffer buffer;
    const auto layout = std::make_shared<const Layout>(Layout{"tank", {{"a", ""}, {"b", "m"}}});
    const std::vector<Entry> entries{{1, Value{4.5}}};

    buffer->add_sample({layout, buffer.now() - std::chrono::minutes{1}, true, false, entries});
    buffer->flush();

    const Sample sample = buffer.drain().at(0);
    CHECK(sample.ts == TestBuffer::start_time - std::chrono::minutes{1});
    CHECK(sample.partial);
    CHECK(sample.entries.at(0).column == 1);
}

TEST_CASE("after a full drain a restart resends nothing, and seq numbers continue") {
    TestBuffer buffer({.keep = Duration{0}, .commit_interval = std::chrono::hours{1}});
    buffer.commit(20);
    CHECK(buffer.drain().size() == 20);
    buffer.restart();
    CHECK(buffer.drain().empty());
    CHECK(buffer.stored().empty());
    buffer.commit();
    CHECK(seqs_of(buffer.drain()) == Seqs{21});
}

TEST_CASE("a backlog keeps the point names that it was sampled with") {
    TestBuffer buffer;
    buffer.commit(1, "tank", 5);
    buffer.restart();
    buffer.commit(1, "tank", 2);
    buffer.restart();

    const Samples samples = buffer.drain();
    REQUIRE(samples.size() == 2);
    CHECK(samples[0].layout->columns.at(4).name == "point4");
    CHECK(poll_number(samples[0]) == 1);
    CHECK(samples[1].layout->columns.size() == 2);
}

TEST_CASE("an outbox is woken by a commit, and by a resend") {
    TestBuffer buffer;
    buffer.outbox();
    buffer.commit();
    CHECK(buffer.wakes > 0);
    buffer.drain();
    buffer->flush();
    buffer.wakes = 0;
    buffer->flush();
    CHECK(buffer.wakes == 0);
    CHECK(buffer->resend("cloud", "tank", 0, UINT64_MAX) == 1);
    CHECK(buffer.wakes > 0);
    CHECK(buffer->resend("nowhere", "tank", 1, 1) == 0);
}

TEST_CASE("a new uplink starts with no backlog, and a removed one's is reported as dropped") {
    TestBuffer buffer;
    buffer.commit(3);
    const bool by_restart = GENERATE(false, true);
    const auto configure = [&](const std::vector<std::string>& uplinks) {
        buffer.options.uplinks = uplinks;
        by_restart ? buffer.restart() : buffer->reconfigure(TestBuffer::default_limits, uplinks);
        buffer->flush();
    };
    configure({"cloud", "second"});
    buffer.commit(2);
    CHECK(seqs_of(buffer.drain("second")) == Seqs{4, 5});

    configure({"second"});
    const std::vector<Event> events = buffer.drain_events("second");
    REQUIRE(events.size() == 1);
    CHECK(events[0].type == "dropped");
    CHECK(events[0].details ==
          R"({"uplink":"cloud","device":"tank","reason":"uplink_removed","from":1,"to":5})");
    CHECK(buffer->status().dropped == 5);

    configure({"cloud", "second"});
    CHECK(buffer.drain("cloud").empty());
}

TEST_CASE("skipping samples does not affect events or other uplinks") {
    TestBuffer buffer(TestBuffer::default_limits, {"cloud", "display"});
    buffer->add_event("start", "{}");
    buffer.commit(3);
    buffer.outbox("display").skip_samples();
    buffer.restart();
    CHECK(buffer.outbox("display").backlog().samples == 0);
    CHECK(buffer.outbox("display").backlog().dropped == 0);
    CHECK(buffer.outbox("display").backlog().events == 1);
    CHECK(buffer.drain("cloud").size() == 3);
}

TEST_CASE("an event that is set aside is reported, but a report that is set aside is not") {
    TestBuffer buffer;
    buffer->add_event("alarm", "{}");
    buffer->flush();
    buffer.outbox().set_aside(buffer.outbox().next_event().value().ticket, "too_large");
    buffer->flush();
    const OutgoingEvent report = buffer.outbox().next_event().value();
    CHECK(report.event.details == R"({"uplink":"cloud","reason":"too_large","from":1,"to":1})");
    buffer.outbox().set_aside(report.ticket, "too_large");
    buffer->flush();
    CHECK_FALSE(buffer.outbox().next_event());
}

TEST_CASE("a guest adds its event for the agent's uplinks, and changes nothing else") {
    TestBuffer buffer;
    buffer.commit(1000, "tank", 100);
    buffer.outbox().delivered(buffer.outbox().next_sample().value().ticket);
    buffer.close();

    const BufferOptions agent = buffer.options;
    buffer.options.guest = true;
    buffer.options.uplinks = {"unknown"};
    buffer.options.limits = {.max_size = 128 << 10, .keep = Duration{0}};
    buffer.open();
    buffer->add_event("command", "{}");
    CHECK(buffer->flush());
    buffer.close();

    buffer.options = agent;
    buffer.open();
    CHECK(buffer.stored().size() == 1000);
    CHECK(buffer.outbox().backlog().samples == 999);
    const std::vector<Event> events = buffer.drain_events();
    REQUIRE(events.size() == 1);
    CHECK(events[0].type == "command");
}

TEST_CASE("a buffer of a newer format is rejected and not changed") {
    TestBuffer buffer;
    buffer.commit();
    buffer.close();
    sqlite::Database::open(buffer.file(), {}).execute("PRAGMA user_version = 2");
    const std::string before = file_contents(buffer.file());

    const auto opened = Buffer::open(buffer.options);
    REQUIRE_FALSE(opened);
    CHECK_THAT(opened.error(), ContainsSubstring("has format 2"));
    CHECK_THROWS_WITH(buffer.stored(), ContainsSubstring("install the newer fieldferry"));
    CHECK(file_contents(buffer.file()) == before);
}

} // namespace
} // namespace fieldferry::storage
