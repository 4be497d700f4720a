#include "agent/base/build.hpp"
#include "tests/agent/control/rig.hpp"
#include "tests/support/catch.hpp"

namespace fieldferry::test {
namespace {

config::AlarmSettings alarm_when(const std::string& condition) {
    return {.name = "alarm", .when = compute::Formula::parse(condition).value().as_condition()};
}

config::AlarmSettings level_above(const std::string& limit) {
    return {.name = "alarm",
            .point = {"tank", "level"},
            .above_formula = compute::Formula::parse(limit).value()};
}

void configure_alarm(Rig& rig, config::AlarmSettings alarm) {
    rig.settings.alarms = {std::move(alarm)};
    rig.reconfigure();
}

bool is_raised(const Rig& rig) {
    return rig.gate->status().alarms.at(0).active;
}

/// Lets time pass with no poll, so that only the gate's timer can wake it.
void pass_without_polls(Rig& rig, Duration time) {
    for (const auto end = rig.now + time; rig.now < end;) {
        rig.now += std::min<Steady::duration>(end - rig.now, 100ms);
        rig.run_until_idle();
    }
}

void poll_once(Rig& rig, const std::string& device) {
    rig.registry.poll(device);
    rig.run_until_idle();
}

TEST_CASE("an alarm on a silent device is raised by its delay, across a reload") {
    config::AlarmSettings alarm = alarm_when("not online(tank)");
    alarm.delay = 2min;
    alarm.stale_after = 10s;
    Rig rig{{alarm}};
    pass_without_polls(rig, 1min);
    rig.registry.all["tank"].behaviour = Behaviour::offline;
    poll_once(rig, "tank");
    pass_without_polls(rig, 1min);
    rig.reconfigure();
    pass_without_polls(rig, 1min - 1ms);
    CHECK(rig.events_with("alarm").empty());
    pass_without_polls(rig, 1ms);
    CHECK(is_raised(rig));

    rig.registry.all["tank"].behaviour = Behaviour::normal;
    poll_once(rig, "tank");
    CHECK(!is_raised(rig));
}

TEST_CASE("a bad condition neither raises nor clears, nor does its delay end") {
    config::AlarmSettings alarm = alarm_when("tank.level > 4");
    alarm.delay = 5s;
    Rig rig{{alarm}};
    rig.set_level(5);
    pass_without_polls(rig, 1min); // the reading is overdue after 4 s
    CHECK(!is_raised(rig));
    rig.set_level(5);
    CHECK(is_raised(rig));
    rig.registry.all["tank"].failing = {"level"};
    rig.set_level(0);
    rig.advance(1min);
    CHECK(is_raised(rig));
}

TEST_CASE("a condition without a reading holds its output after stale_after, as a point does") {
    config::AlarmSettings alarm =
        GENERATE(alarm_when("tank.level > 4"), level_above("2 + 2"), Rig::tank_full());
    alarm.stale_after = 60s;
    alarm.hold = Rig::tank_full().hold;
    Rig rig{{alarm}};
    rig.advance(90s);
    REQUIRE(rig.outcome(R"({"set":{"io.pump":true}})") == "ok");
    rig.set_level(1);
    const bool has_error = GENERATE(true, false);
    if (has_error) {
        rig.registry.all["tank"].failing = {"level"};
        rig.advance(60s - 1ms);
    } else {
        pass_without_polls(rig, 60s - 1ms);
    }
    CHECK(rig.on("io", "pump"));
    pass_without_polls(rig, 1ms);
    CHECK(!rig.on("io", "pump"));
    CHECK(rig.events_with("alarm", R"("stale":true)").size() == 1);
    rig.registry.all["tank"].failing.clear();
    rig.set_level(1);
    CHECK(!is_raised(rig));
}

TEST_CASE("a condition that needed no reading gets the whole of stale_after when it turns bad") {
    config::AlarmSettings alarm = alarm_when("online(tank) and tank.level > 4");
    alarm.stale_after = 10s;
    Rig rig;
    FakeDevice& tank = rig.registry.all["tank"];
    tank.behaviour = Behaviour::offline;
    poll_once(rig, "tank");
    configure_alarm(rig, alarm);
    rig.advance(1min);
    tank.behaviour = Behaviour::normal;
    tank.failing = {"level"};
    rig.advance(10s);
    CHECK(!is_raised(rig));
    rig.advance(1s);
    CHECK(is_raised(rig));
}

TEST_CASE("a fallback raises no alarm before the device's first poll") {
    Rig rig;
    rig.registry.all["tank"].presence = polling::Presence::unknown;
    configure_alarm(rig, alarm_when("fallback(tank.level, 0) < 1"));
    pass_without_polls(rig, 5s);
    rig.set_level(2);
    CHECK(rig.events_with("alarm").empty());
    rig.registry.all["tank"].failing = {"level"};
    poll_once(rig, "tank");
    CHECK(is_raised(rig));
}

TEST_CASE("a condition on the clock acts on the second, once the clock is set") {
    Rig rig{{alarm_when(R"(during("01:01", "01:02"))")}};
    pass_without_polls(rig, 3min); // an unsure clock passes that time
    CHECK(rig.events_with("alarm").empty());
    rig.wall_at_boot = build::date() + 48h - 3min;
    pass_without_polls(rig, 1min - 1ms);
    CHECK(!is_raised(rig));
    pass_without_polls(rig, 1ms);
    CHECK(is_raised(rig));
    pass_without_polls(rig, 1min);
    CHECK(!is_raised(rig));

    configure_alarm(rig, alarm_when("not online(tank)"));
    pass_without_polls(rig, 1min);
    CHECK(rig.gate->step() > rig.now + 1min);
}

TEST_CASE("a limit that is a formula moves the alarm, with its hysteresis") {
    config::AlarmSettings alarm = level_above("io.count");
    alarm.hysteresis = 1;
    alarm.below = -5;
    Rig rig{{alarm}};
    const auto set_limit = [&](std::int64_t limit) {
        rig.value("io", "count") = limit;
        poll_once(rig, "io");
        return is_raised(rig);
    };
    rig.set_level(4.5);
    CHECK(!is_raised(rig));
    CHECK(set_limit(4));
    CHECK(set_limit(5));
    CHECK(!set_limit(6));

    rig.registry.all["io"].failing = {"count"};
    CHECK(!set_limit(0));
    rig.set_level(-6);
    CHECK(is_raised(rig));
    rig.set_level(0);
    CHECK(is_raised(rig));
}

TEST_CASE("an alarm reports a formula's input that its device turns out not to have") {
    Rig rig;
    FakeDevice& tank = rig.registry.all["tank"];
    tank.learned = tank.settings->catalog;
    configure_alarm(rig, alarm_when("online(tank) and tank.depth > 4"));
    const std::vector<std::string> problems = rig.gate->status().problems;
    REQUIRE(problems.size() == 1);
    CHECK_THAT(problems.front(), ContainsSubstring("depth"));
}

} // namespace
} // namespace fieldferry::test
