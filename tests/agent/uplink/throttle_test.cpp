#include "agent/uplink/delivery/throttle.hpp"
#include "tests/support/catch.hpp"

using namespace fieldferry;
using namespace fieldferry::uplink;
using namespace std::chrono_literals;

namespace {

constexpr Steady::time_point start_time{12h};
constexpr Cost data_cost{.messages = 1, .data_messages = 1, .points = 30, .bytes = 5000};
constexpr Cost reply_cost{.messages = 1, .bytes = 100};

/// Sends as fast as the throttle allows, and returns the send times.
std::vector<Steady::time_point> send_at_max_rate(Throttle& throttle, const Cost& cost,
                                                 std::size_t count) {
    std::vector<Steady::time_point> times;
    for (auto now = start_time; times.size() < count; times.push_back(now)) {
        now = throttle.free_at(cost, now);
        throttle.charge(cost, now);
    }
    return times;
}

} // namespace

TEST_CASE("the rate is never exceeded, and is almost fully used") {
    const std::size_t rate = GENERATE(1U, 7U, 100U, 5000U);
    Throttle throttle;
    throttle.set({{Rate::Of::messages, rate}}, {});
    const auto times =
        send_at_max_rate(throttle, GENERATE(as<Cost>{}, data_cost, reply_cost), 5 * rate);
    Steady::duration tightest = 1h;
    for (std::size_t i = rate; i < times.size(); ++i) {
        tightest = std::min(tightest, times[i] - times[i - rate]);
    }
    CHECK(tightest > 1s);
    CHECK(times.back() - start_time < 5600ms);
}

TEST_CASE("a reply waits for one slot, not for a second of data") {
    Throttle throttle;
    throttle.set({{Rate::Of::messages, 10}}, {});
    const auto now = send_at_max_rate(throttle, data_cost, 30).back();
    const auto one_slot = 110ms;
    const auto catching_up = 20ms;
    CHECK(throttle.free_at(reply_cost, now) - now <= one_slot + catching_up);
}

TEST_CASE("a flood of replies leaves half of each rate, and half of the quota, to data") {
    Throttle throttle;
    throttle.set({{Rate::Of::messages, 1000, 1h}}, Quota{.blocks_per_day = 8640});
    const Cost reply{.messages = 1, .bytes = 100, .reply = true};
    CHECK(send_at_max_rate(throttle, reply, 500).back() == start_time);
    CHECK(throttle.free_at(reply, start_time) > start_time + 1h);
    const auto times = send_at_max_rate(throttle, data_cost, 20);
    CHECK(times[0] == start_time);
    CHECK(times[19] - times[18] == 40s);
}

TEST_CASE("earlier usage counts under new limits") {
    Throttle throttle;
    throttle.set({{Rate::Of::points, 100, 60s}}, {});
    CHECK(send_at_max_rate(throttle, data_cost, 3).back() == start_time);
    throttle.set({{Rate::Of::messages, 50}, {Rate::Of::points, 110, 60s}}, {});
    CHECK(throttle.free_at(data_cost, start_time) >= start_time + 60s);
    CHECK(throttle.free_at(reply_cost, start_time) == start_time);
}

TEST_CASE("a quota is used up evenly in whole blocks, and delays no reply") {
    Throttle throttle;
    throttle.set({}, Quota{.blocks_per_day = 8640, .block_size = 4096});
    const auto times = send_at_max_rate(throttle, data_cost, 20);
    CHECK(times[19] - times[18] == 20s);
    CHECK(throttle.free_at(reply_cost, times[19]) == times[19]);
}
