#include "agent/uplink/delivery/inflight_window.hpp"
#include "tests/support/catch.hpp"

namespace fieldferry::uplink {
namespace {

struct RecordingClient final : MqttClient {
    std::optional<ClientEvent> next_event() override { return std::nullopt; }
    void set_defer_acks(bool now) override { defer_acks = now; }
    void publish(std::uint32_t /*id*/, Message message) override { calls += message.topic; }
    void subscribe(std::uint32_t /*id*/, const std::string& filter, int /*qos*/) override {
        calls += filter;
    }
    [[nodiscard]] bool has_queued() const override { return stuck; }
    void wake_sender() override { calls += '!'; }
    void disconnect(bool /*with_will*/) override {}

    std::string calls;
    bool defer_acks = false;
    bool stuck = false;
};

struct InflightFixture {
    /// Returns the time of the next progress check.
    Steady::time_point send(InflightMessage entry, bool all_sent = true) {
        inflight.publish({.topic = "t"}, std::move(entry));
        inflight.flush();
        return inflight.check_progress(inflight.entries().back().sent, all_sent);
    }

    RecordingClient client;
    InflightWindow inflight{client, {}};
    const InflightMessage sample{.batch_id = BacklogPublisher::BatchId{1}};
};

TEST_CASE_METHOD(InflightFixture, "packets reach the client once, and in order") {
    inflight.publish({.topic = "a"}, sample);
    inflight.subscribe("b", 1);
    inflight.publish({.topic = "c"}, sample);
    inflight.flush();
    inflight.flush();
    CHECK(client.calls == "abc");
}

TEST_CASE_METHOD(InflightFixture,
                 "PUBACKs for samples are deferred only until the progress check") {
    const Steady::time_point check_at = send(sample);
    CHECK(client.defer_acks);
    REQUIRE(check_at <= Steady::now() + Duration{20});
    CHECK(inflight.check_progress(check_at, true) == never);
    CHECK_FALSE(client.defer_acks);
    CHECK(client.calls == "t");
}

TEST_CASE_METHOD(InflightFixture, "a PUBACK that something waits for is not deferred") {
    send(sample);
    SECTION("more data") {
        send(sample, false);
    }
    SECTION("an unbuffered message") {
        send({.unbuffered = UnbufferedMessage{}});
    }
    SECTION("an isolated message") {
        send({.isolated = true, .batch_id = BacklogPublisher::BatchId{2}});
    }
    CHECK_FALSE(client.defer_acks);
}

TEST_CASE_METHOD(InflightFixture, "the progress check wakes a sender that missed its wake-up") {
    client.stuck = true;
    const Steady::time_point check_at = send(sample);
    CHECK(client.calls == "t");
    inflight.check_progress(check_at, true);
    CHECK(client.calls == "t!");
}

} // namespace
} // namespace fieldferry::uplink
