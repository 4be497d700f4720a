#include "tests/agent/control/rig.hpp"
#include "tests/support/catch.hpp"

namespace fieldferry::test {
namespace {

using Written = std::vector<std::string>;

const std::string pump_on = R"({"set":{"io.pump":true}})";
const std::string pump_for_30s = R"({"set":{"io.pump":true},"for":"30s"})";

TEST_CASE("a timed write is restored") {
    Rig rig;
    REQUIRE(rig.outcome(pump_for_30s) == "ok");
    rig.advance(20s);
    Duration left = 10s;
    SECTION("on time") {}
    SECTION("on time across a crash") {
        rig.crash();
    }
    SECTION("to its first value, at the time of a renewal") {
        REQUIRE(rig.outcome(pump_for_30s) == "ok");
        left = 30s;
    }
    SECTION("on time after a plain set that failed") {
        rig.registry.all["io"].behaviour = Behaviour::refusing;
        REQUIRE(rig.outcome(pump_on) == "failed exception_04");
        rig.registry.all["io"].behaviour = Behaviour::normal;
    }
    rig.advance(left - 1ms);
    CHECK(rig.on("io", "pump"));
    rig.advance(1ms);
    CHECK(!rig.on("io", "pump"));
    CHECK(rig.events_with("command", R"("source":"restore")").size() == 1);
    CHECK(rig.gate->status().overrides.empty());
}

TEST_CASE("a timed write is restored at once after a reboot") {
    Rig rig;
    rig.execute(pump_for_30s);
    rig.reboot();
    rig.run_until_idle();
    CHECK(!rig.on("io", "pump"));
}

TEST_CASE("a plain set cancels a restore, also across a crash") {
    Rig rig;
    rig.execute(pump_for_30s);
    rig.execute(pump_on);
    rig.crash();
    rig.advance(40s);
    CHECK(rig.on("io", "pump"));
}

TEST_CASE("a restore waits for its device, and its failures are one event") {
    Rig rig;
    rig.execute(pump_for_30s);
    rig.registry.all["io"].behaviour = Behaviour::offline;
    rig.advance(10min);
    rig.registry.all["io"].behaviour = Behaviour::normal;
    rig.advance(1s);
    CHECK(rig.writes == Written{"io.pump=true", "io.pump=false"});
    CHECK(rig.events_with("command", "failed").size() == 1);
}

TEST_CASE("an interlock cancels a restore permanently") {
    Rig rig;
    rig.value("io", "up") = true;
    rig.execute(R"({"set":{"io.up":false},"for":"5s"})");
    rig.execute(R"({"set":{"io.down":true}})");
    rig.advance(6s);
    rig.execute(R"({"set":{"io.down":false}})");
    rig.advance(1min);
    CHECK(rig.writes == Written{"io.up=false", "io.down=true", "io.down=false"});
}

TEST_CASE("a failsafe counts the outage across restarts, blocks commands, and corrects drift") {
    Rig rig;
    rig.execute(pump_on);
    rig.set_reachable(false);
    rig.advance(50s);
    rig.set_reachable(true);
    rig.set_reachable(false);
    rig.advance(40s);
    rig.crash();
    rig.advance(19s);
    CHECK(rig.on("io", "pump"));
    rig.advance(1s);
    CHECK(!rig.on("io", "pump"));
    CHECK(rig.events_with("failsafe").size() == 1);

    CHECK(rig.outcome(pump_on) == "rejected interlock");
    rig.value("io", "pump") = true;
    rig.advance(1s);
    CHECK(!rig.on("io", "pump"));
    rig.set_reachable(true);
    CHECK(rig.outcome(pump_on) == "ok");
}

TEST_CASE("a stop writes the on_stop failsafes, and answers waiting commands") {
    Rig rig;
    rig.execute(pump_on);
    const auto waiting = rig.send(R"({"set":{"io.siren":true}})");
    rig.gate->stop(rig.now + 1s);
    rig.run_until_idle();
    CHECK(rig.gate->stopped());
    CHECK(waiting->value_or(control::Reply{}).code == "busy");
    CHECK(rig.writes == Written{"io.pump=true", "io.pump=false"});
}

TEST_CASE("an alarm waits for its delay, clears past its hysteresis, and writes once each way") {
    config::AlarmSettings alarm = Rig::tank_full();
    alarm.delay = 5s;
    alarm.on_raise = {{{"io", "siren"}, true}};
    alarm.on_clear = {{{"io", "siren"}, false}};
    Rig rig{{alarm}};
    const auto active_after = [&](double level, Duration time) {
        rig.set_level(level);
        rig.advance(time);
        return rig.gate->status().alarms.at(0).active;
    };
    CHECK(!active_after(4.5, 10s));
    CHECK(!active_after(4.6, 4s));
    CHECK(!active_after(4.4, 1s));
    CHECK(!active_after(4.6, 4s));
    CHECK(active_after(4.6, 1s));
    rig.crash();
    CHECK(active_after(4.1, 10s));
    CHECK(!active_after(4.0, 0s));
    CHECK(rig.writes == Written{"io.siren=true", "io.siren=false"});
    CHECK(rig.events_with("alarm").size() == 2);
}

TEST_CASE("an alarm's write is one command") {
    config::AlarmSettings alarm = Rig::tank_full();
    alarm.on_raise = {{{"io", "siren"}, true}};
    Rig rig{{alarm}};
    rig.registry.all["io"].behaviour = Behaviour::offline;
    rig.registry.poll("io");
    SECTION("which is not retried on an offline device") {
        rig.set_level(5);
        rig.registry.all["io"].behaviour = Behaviour::normal;
        rig.advance(1min);
        CHECK(rig.writes.empty());
        CHECK(rig.events_with("command", "alarm:full").size() == 1);
    }
    SECTION("which survives a crash before it begins") {
        rig.value("tank", "level") = 5.0;
        rig.registry.poll("tank");
        rig.step();
        rig.journal_thread.run_one();
        rig.crash();
        rig.registry.all["io"].behaviour = Behaviour::normal;
        rig.advance(1min);
        CHECK(rig.writes == Written{"io.siren=true"});
    }
}

TEST_CASE("a hold rejects conflicting commands, and cancels a restore") {
    Rig rig{{Rig::tank_full()}};
    rig.value("io", "pump") = true;
    rig.execute(R"({"set":{"io.pump":false},"for":"30s"})");
    rig.set_level(5);
    CHECK(rig.outcome(pump_on) == "rejected interlock");
    CHECK(rig.outcome(R"({"set":{"io.pump":false}})") == "ok");
    rig.set_level(1);
    rig.advance(1min);
    CHECK(!rig.on("io", "pump"));
    CHECK(rig.outcome(pump_on) == "ok");
}

TEST_CASE("a hold that began and ended while the device was offline leaves a timed write off") {
    const bool held_at = GENERATE(false, true);
    config::AlarmSettings alarm = Rig::tank_full();
    alarm.hold[0].value = held_at;
    Rig rig{{alarm}};
    rig.value("io", "pump") = held_at;
    rig.execute(held_at ? R"({"set":{"io.pump":false},"for":"30s"})" : pump_for_30s);
    rig.registry.all["io"].behaviour = Behaviour::offline;
    rig.set_level(5);
    rig.set_level(1);
    rig.registry.all["io"].behaviour = Behaviour::normal;
    rig.advance(1min);
    CHECK(!rig.on("io", "pump"));
}

TEST_CASE("a hold that began and ended while the device was offline is not written to a register") {
    const auto [before, timed, held, expected] = GENERATE(table<int, int, int, Written>({
        {1, 0, 1, {"io.count=0"}},
        {0, 100, 20, {"io.count=100", "io.count=0"}},
        {50, 100, 0, {"io.count=100", "io.count=0"}},
    }));
    config::AlarmSettings alarm = Rig::tank_full();
    alarm.hold = {{{"io", "count"}, std::int64_t{held}}};
    Rig rig{{alarm}};
    rig.value("io", "count") = std::int64_t{before};
    rig.execute(R"({"for":"30s","set":{"io.count":)" + std::to_string(timed) + "}}");
    rig.registry.all["io"].behaviour = Behaviour::offline;
    rig.set_level(5);
    rig.set_level(1);
    rig.registry.all["io"].behaviour = Behaviour::normal;
    rig.advance(1min);
    CHECK(rig.writes == expected);
}

TEST_CASE("a rule retries as soon as a device that never went offline is read again") {
    Rig rig{{Rig::tank_full()}};
    rig.execute(pump_on);
    rig.registry.all["io"].behaviour = Behaviour::offline;
    rig.value("tank", "level") = 5.0;
    rig.registry.poll("tank");
    for (int second = 0; second < 20; ++second) { // no poll of `io` ends meanwhile
        rig.run_until_idle();
        rig.now += 1s;
    }
    rig.run_until_idle();
    rig.registry.all["io"].behaviour = Behaviour::normal;
    REQUIRE(rig.on("io", "pump"));
    rig.registry.poll("io");
    rig.run_until_idle();
    CHECK(!rig.on("io", "pump"));
}

TEST_CASE("an alarm with a hold is raised when its readings stop") {
    Rig rig{{Rig::tank_full()}};
    rig.execute(pump_on);
    rig.registry.all["tank"].behaviour = Behaviour::offline;
    rig.advance(59s);
    CHECK(rig.on("io", "pump"));
    rig.advance(1s);
    CHECK(!rig.on("io", "pump"));
    CHECK(rig.gate->status().alarms.at(0).stale);
    rig.registry.all["tank"].behaviour = Behaviour::normal;
    rig.advance(1s);
    CHECK(!rig.gate->status().alarms.at(0).active);
}

TEST_CASE("a hold has priority over a failsafe, and an interlock over a hold") {
    config::AlarmSettings alarm = Rig::tank_full();
    alarm.hold = {{{"io", "pump"}, true}, {{"io", "up"}, true}};
    Rig rig{{alarm}};
    rig.value("far", "brake") = true;
    rig.set_level(5);
    rig.set_reachable(false);
    rig.advance(2min);
    CHECK(rig.writes == Written{"io.pump=true"});
    rig.value("far", "brake") = false;
    rig.advance(10s);
    CHECK(rig.on("io", "up"));
    rig.set_level(1);
    CHECK(!rig.on("io", "pump"));
}

TEST_CASE("a hold on a device that ignores writes is retried with exponential back-off") {
    Rig rig{{Rig::tank_full()}};
    rig.value("io", "pump") = true;
    rig.registry.all["io"].behaviour = Behaviour::ignores_writes;
    rig.set_level(5);
    rig.advance(10min);
    CHECK(rig.writes.size() >= 10);
    CHECK(rig.writes.size() <= 20);
}

TEST_CASE("a changed limit keeps the alarm's state, and a removed alarm releases its hold") {
    Rig rig{{Rig::tank_full()}};
    rig.set_level(5);
    rig.settings.alarms[0].above = 4.8;
    rig.reconfigure();
    CHECK(rig.outcome(pump_on) == "rejected interlock");
    rig.settings.alarms.clear();
    rig.reconfigure();
    CHECK(rig.outcome(pump_on) == "ok");
    CHECK(rig.events_with("alarm").size() == 2);
}

TEST_CASE("polls that no rule watches do not wake the gate") {
    Rig rig;
    rig.execute(pump_on);
    rig.advance(5s);
    rig.now += 24h;
    rig.registry.poll("io");
    CHECK(!rig.step());
}

} // namespace
} // namespace fieldferry::test
