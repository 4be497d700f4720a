#include "agent/compute/total.hpp"

#include <cmath>

#include "agent/compute/curve.hpp"
#include "tests/support/catch.hpp"

namespace fieldferry::compute {
namespace {

using namespace std::chrono_literals;

const Reading bad_reading = tl::unexpected(ErrorCode{Fault::bad_input});
constexpr Timestamp a_midnight{std::chrono::sys_days{std::chrono::year{2030} / 1 / 7}}; // a Monday

/// A total on a clock that the test moves.
struct TimedTotal {
    Total::Rules rules;
    Total total;
    Total::Time now{Steady::time_point{1h}, a_midnight + 12h};

    explicit TimedTotal(TotalKind kind, std::optional<CalendarPeriod> reset = {})
        : rules{kind, reset, {}, 1h} {}

    Reading after(Duration time, const Reading& input) {
        now.steady += time;
        now.wall += time;
        return total.add(rules, input, now);
    }
    /// One reading a second.
    double feed(std::initializer_list<Value> inputs) {
        for (const Value& input : inputs) {
            after(1s, input);
        }
        return total.state().sum;
    }
    void restart() { total = Total{total.state()}; }
};

TEST_CASE("hours and integrals skip the time about which nothing is known") {
    TimedTotal hours{TotalKind::hours};
    hours.after(0s, true);
    CHECK(hours.after(30min, false) == Reading{0.5});
    CHECK(hours.after(30min, true) == Reading{0.5});
    CHECK(hours.after(15min, bad_reading) == bad_reading);
    CHECK(hours.after(15min, true) == Reading{0.5});
    CHECK(hours.after(2h, true) == Reading{0.5});
    hours.restart();
    CHECK(hours.after(15min, true) == Reading{0.5});
    CHECK(hours.after(15min, true) == Reading{0.75});

    TimedTotal energy{TotalKind::integral};
    energy.after(0s, 10.0);
    CHECK(energy.after(30min, std::int64_t{30}) == Reading{10.0});
    energy.now.wall += 5h; // a step of the clock is not time
    CHECK(energy.after(1h, -50.0) == Reading{0.0});
}

TEST_CASE("a count compares each good reading with the one before") {
    TimedTotal starts{TotalKind::count};
    CHECK(starts.feed({true, true, false, true}) == 1);
    starts.after(1s, bad_reading);
    CHECK(starts.feed({true}) == 1);
    starts.restart();
    CHECK(starts.feed({true, false}) == 1);
    starts.restart();
    CHECK(starts.feed({true}) == 2);
}

TEST_CASE("an increase is not fooled by a counter that falls") {
    const auto sum_of = [](std::initializer_list<Value> inputs) {
        return TimedTotal{TotalKind::increase}.feed(inputs);
    };
    CHECK(sum_of({100.0, 110.0, 0.0, 15.0}) == 25);
    CHECK(sum_of({100.0, 110.0, 5.0, 15.0}) == 25);
    CHECK(sum_of({1000.0, 999.5, 1000.0, 999.5, 1001.0}) == 1);
    CHECK(sum_of({1000.0, 500.0, 502.0}) == 2);
    CHECK(sum_of({std::uint64_t{1} << 63U, (std::uint64_t{1} << 63U) + 3}) == 3);

    TimedTotal rescaled{TotalKind::increase};
    rescaled.feed({5.0, 6.0});
    rescaled.total.change_rules(rescaled.rules);
    CHECK(rescaled.feed({6000.0, 6002.0}) == 3);
}

TEST_CASE("a total is reset once in each period") {
    TimedTotal daily{TotalKind::increase, CalendarPeriod::day};
    daily.now.wall = a_midnight - 3s;
    CHECK(daily.feed({10.0, 11.0}) == 1);
    CHECK(daily.feed({13.0}) == 2);

    SECTION("a small step back over midnight changes nothing") {
        daily.now.wall -= 5s;
        CHECK(daily.feed({14.0, 15.0, 16.0, 17.0, 18.0, 19.0}) == 8);
    }
    SECTION("a clock that was a year ahead does not stop the resets") {
        daily.now.wall -= 365 * 24h;
        CHECK(daily.feed({14.0}) == 3);
        daily.now.wall += 24h - 3s;
        CHECK(daily.feed({15.0, 17.0}) == 2);
    }
    SECTION("a rise during days without readings is shared") {
        daily.restart();
        CHECK(daily.after(60h, 113.0) == Reading{20.0});
    }
    SECTION("an unsure clock hides the total, but loses nothing") {
        daily.now.wall_is_sure = false;
        CHECK(daily.after(1s, 14.0) == bad_reading);
        daily.now.wall_is_sure = true;
        CHECK(daily.feed({15.0}) == 4);
    }
    SECTION("a longer period takes over the sum") {
        daily.rules.reset = CalendarPeriod::week;
        daily.total.change_rules(daily.rules);
        CHECK(daily.after(25h, 13.0) == Reading{2.0});
    }
}

TEST_CASE("after a crash, a total continues from the value that was published") {
    TimedTotal meter{TotalKind::increase};
    meter.feed({100.0, 110.0});
    const TotalState saved = meter.total.state();
    const double published = meter.feed({125.0});
    const Timestamp ts = meter.now.wall;

    SECTION("and counts no rise twice") {
        meter.total = Total{saved};
        meter.total.recover(meter.rules, published, ts);
        CHECK(meter.feed({130.0}) == 30);
    }
    SECTION("also if the clock was set back before the crash") {
        meter.total = Total{saved};
        meter.total.recover(meter.rules, published, ts - 1h);
        CHECK(meter.total.state().sum == 25);
    }
    SECTION("unless a preset followed it") {
        meter.now.wall += 1s;
        meter.total.preset(meter.rules, 3, meter.now);
        meter.restart();
        meter.total.recover(meter.rules, published, ts);
        CHECK(meter.feed({126.0}) == 4);
    }
    SECTION("and counts no start twice") {
        TimedTotal starts{TotalKind::count};
        starts.feed({false});
        starts.restart();
        starts.total.recover(starts.rules, 1, starts.now.wall + 1s);
        CHECK(starts.feed({true, true}) == 1);
    }
}

TEST_CASE("a rate uses the times at which its input was read") {
    Rate rate;
    const Steady::time_point start{1h};
    CHECK(rate.add(100.0, start, 500ms) == bad_reading);
    CHECK(rate.add(120.0, start + 10s, 500ms) == Reading{2.0});
    CHECK(rate.add(120.0, start + 10s, 500ms) == Reading{2.0});
    CHECK(rate.add(121.0, start + 10s + 2ms, 500ms) == Reading{2.0});
    CHECK(rate.add(110.0, start + 20s, 500ms) == Reading{-1.0});
    CHECK(rate.add(bad_reading, start + 30s, 500ms) == bad_reading);
    CHECK(rate.add(500.0, start + 40s, 500ms) == bad_reading);
}

TEST_CASE("a curve is exact at its pairs, and undefined outside them") {
    const Curve curve{{0, 80}, {1, 8}, {5, 0}};
    CHECK(interpolate(curve, 0) == 80);
    CHECK(interpolate(curve, 1) == 8);
    CHECK(interpolate(curve, 3) == 4);
    CHECK(interpolate(curve, 5) == 0);
    CHECK(std::isnan(interpolate(curve, -0.001)));
    CHECK(std::isnan(interpolate(curve, 5.001)));
    CHECK(interpolate(inverse(curve), 44) == 0.5);
    CHECK(inverse({{0, 0}, {1, 8}, {2, 8}}).empty());
}

} // namespace
} // namespace fieldferry::compute
