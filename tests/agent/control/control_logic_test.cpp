#include "agent/control/rules/control_logic.hpp"
#include "tests/support/catch.hpp"

namespace fieldferry::control {
namespace {

using namespace std::chrono_literals;

constexpr Conditions level_low{true, false, true};
constexpr Conditions level_between{false, false, true};
constexpr Conditions level_high{false, true, true};
constexpr Conditions level_bad{std::nullopt, std::nullopt, true};

/// A logic whose writes the test carries out.
struct LogicBench {
    LogicBench(config::Switching switching, std::size_t outputs)
        : logic(switching, {.outputs = std::vector<OutputState>(outputs)}),
          views(outputs, {.value = false}) {}

    /// A character for each output: 1, 0, or - for no order.
    std::string orders() {
        decision = logic.decide(views, now);
        std::string text;
        for (const Order order : decision.orders) {
            text += order == Order::none ? '-' : order == Order::on ? '1' : '0';
        }
        return text;
    }
    std::string given(const Conditions& conditions) {
        logic.set_conditions(conditions, now);
        return orders();
    }
    std::string wrote(std::size_t output, bool on) {
        views[output].value = on;
        logic.verified(output, on);
        return orders();
    }
    std::string after(Duration time) {
        now += time;
        return orders();
    }

    ControlLogic logic;
    std::vector<OutputView> views;
    Steady::time_point now{1h};
    Decision decision;
};

TEST_CASE("a control keeps its state between the two conditions, and stop wins") {
    LogicBench bench{{}, 2};
    CHECK(bench.given(level_between) == "00");
    CHECK(bench.given({true, true, true}) == "00");
    CHECK(bench.given(level_low) == "11");
    CHECK(bench.given(level_between) == "11");
    CHECK(bench.given({true, true, true}) == "00");
    CHECK(bench.given(level_between) == "00");
}

TEST_CASE("a bad input never starts a control, and a valid stop still stops it") {
    LogicBench bench{{}, 1};
    CHECK(bench.given({.enabled = true, .pending = true}) == "-");
    CHECK(bench.given({true, std::nullopt, true}) == "0");
    CHECK(bench.given({true, false, std::nullopt}) == "0");
    CHECK(bench.given(level_low) == "1");
    bench.wrote(0, true);
    CHECK(bench.given(level_bad) == "-");
    CHECK(bench.decision.until == bench.now + 60s);
    CHECK(bench.given({std::nullopt, true, true}) == "0");
}

TEST_CASE("stale_after does not wait for min_on, and forgets the start") {
    LogicBench bench{{.min_on = 1h}, 1};
    bench.given(level_low);
    bench.wrote(0, true);
    bench.given(level_bad);
    CHECK(bench.decision.wake_at == bench.now + 60s);
    CHECK(bench.after(59s) == "-");
    CHECK(bench.after(1s) == "0");
    CHECK(bench.decision.reason == ControlReason::stale);
    bench.wrote(0, false);
    CHECK(bench.given(level_between) == "0");
}

TEST_CASE("min_on also covers a write that lands after the stop") {
    LogicBench bench{{.min_on = 10s}, 1};
    CHECK(bench.given(level_low) == "1");
    CHECK(bench.given(level_high) == "0");
    CHECK(bench.wrote(0, true) == "-");
    CHECK(bench.after(9s) == "-");
    CHECK(bench.after(1s) == "0");
}

TEST_CASE("a start during min_off is remembered") {
    LogicBench bench{{.alternate = true, .min_off = 10s}, 2};
    bench.given(level_low);
    bench.wrote(0, true);
    bench.given(level_high);
    bench.now += 2s;
    bench.wrote(0, false);
    CHECK(bench.given(level_low) == "00");
    CHECK(bench.given(level_between) == "00");
    CHECK(bench.decision.until == bench.now + 10s);
    CHECK(bench.after(10s) == "01");
}

TEST_CASE("the next output waits until the last one is verified off") {
    LogicBench bench{{.alternate = true}, 3};
    CHECK(bench.given(level_low) == "100");
    CHECK(bench.given(level_high) == "000");
    CHECK(bench.given(level_low) == "0-0"); // the first write may still arrive
    CHECK(bench.wrote(0, true) == "0-0");
    CHECK(bench.wrote(0, false) == "010");
}

TEST_CASE("an output that cannot be switched off keeps the turn") {
    LogicBench bench{{.alternate = true}, 2};
    bench.given(level_low);
    bench.wrote(0, true);
    bench.given(level_high);
    CHECK(bench.given(level_low) == "0-");
    bench.logic.write_failed(0, bench.now);
    CHECK(bench.orders() == "10");
}

TEST_CASE("when all outputs fail, each is tried again in time") {
    LogicBench bench{{.alternate = true}, 2};
    bench.given(level_low);
    bench.logic.write_failed(0, bench.now);
    CHECK(bench.orders() == "0-");
    CHECK(bench.decision.skipped == std::vector<std::size_t>{0});
    CHECK(bench.wrote(0, false) == "01");
    bench.now += 1s;
    bench.logic.write_failed(1, bench.now);
    CHECK(bench.orders() == "01");
    CHECK(bench.decision.reason == ControlReason::unavailable);
    CHECK(bench.after(59s) == "-0");
    CHECK(bench.wrote(1, false) == "10");
}

} // namespace
} // namespace fieldferry::control
