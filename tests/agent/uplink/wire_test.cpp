#include "agent/uplink/loop/wire.hpp"
#include "tests/support/catch.hpp"

namespace fieldferry::uplink {
namespace {

struct NotingClient final : Client {
    std::optional<News> news() override { return std::nullopt; }
    void set_patient(bool now) override { patient = now; }
    void publish(std::uint32_t /*id*/, Message message) override { calls += message.topic; }
    void subscribe(std::uint32_t /*id*/, const std::string& filter, int /*qos*/) override {
        calls += filter;
    }
    [[nodiscard]] bool has_queued() const override { return stuck; }
    void nudge() override { calls += '!'; }
    void disconnect(bool /*with_will*/) override {}

    std::string calls;
    bool patient = false;
    bool stuck = false;
};

struct Wired {
    /// Returns when the wire wants its next look.
    Steady::time_point send(Flight flight, bool all_sent = true) {
        wire.publish({.topic = "t"}, std::move(flight));
        wire.hand_over();
        return wire.keep_moving(wire.flights().back().sent, all_sent);
    }

    NotingClient client;
    Wire wire{client, {}};
    const Flight sample{.shipment = Courier::Shipment{1}};
};

TEST_CASE_METHOD(Wired, "packets reach the client once, and in order") {
    wire.publish({.topic = "a"}, sample);
    wire.subscribe("b", 1);
    wire.publish({.topic = "c"}, sample);
    wire.hand_over();
    wire.hand_over();
    CHECK(client.calls == "abc");
}

TEST_CASE_METHOD(Wired, "answers to samples wait for one look, and later ones do not") {
    const Steady::time_point look = send(sample);
    CHECK(client.patient);
    REQUIRE(look <= Steady::now() + Duration{20});
    CHECK(wire.keep_moving(look, true) == never);
    CHECK_FALSE(client.patient);
    CHECK(client.calls == "t");
}

TEST_CASE_METHOD(Wired, "an answer that something waits for is taken at once") {
    send(sample);
    SECTION("more data") {
        send(sample, false);
    }
    SECTION("a notice") {
        send({.notice = Notice{}});
    }
    SECTION("a message on trial") {
        send({.alone = true, .shipment = Courier::Shipment{2}});
    }
    CHECK_FALSE(client.patient);
}

TEST_CASE_METHOD(Wired, "a sender that has missed its call is nudged at the look") {
    client.stuck = true;
    const Steady::time_point look = send(sample);
    CHECK(client.calls == "t");
    wire.keep_moving(look, true);
    CHECK(client.calls == "t!");
}

} // namespace
} // namespace fieldferry::uplink
