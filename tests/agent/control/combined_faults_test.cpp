#include "tests/agent/control/rig.hpp"
#include "tests/support/catch.hpp"

namespace fieldferry::test {
namespace {

using WriteList = std::vector<std::string>;

config::AlarmSettings tank_low() {
    return {.name = "low",
            .point = {"tank", "level"},
            .below = 1,
            .stale_after = 60s,
            .hold = {{{"io", "pump"}, true}}};
}

TEST_CASE("rules act while the disk hangs, and commands are answered") {
    Rig rig{{Rig::tank_full()}};
    rig.set_level(2);
    rig.execute(R"({"set":{"io.pump":true,"io.siren":true},"for":"3s"})");
    rig.journal_thread.hung = rig.buffer_thread.hung = true;
    const auto renewal = rig.send(R"({"set":{"io.siren":true},"for":"1h"})");
    rig.set_level(5);
    CHECK(!rig.on("io", "pump"));

    rig.advance(3500ms);
    CHECK(!rig.on("io", "siren"));
    CHECK(!rig.gate->journal_stalled());
    rig.advance(7s);
    CHECK(rig.gate->journal_stalled());
    CHECK(renewal->has_value());
    CHECK(rig.events_with("alarm").size() == 1);
    CHECK(rig.outcome(R"({"set":{"io.siren":true}})") == "rejected storage");

    rig.journal_thread.hung = rig.buffer_thread.hung = false;
    rig.advance(10s);
    CHECK(!rig.on("io", "siren"));
    CHECK(rig.journal.notes.size() == 2); // the alarm and the outage
    CHECK(rig.outcome(R"({"set":{"io.siren":true}})") == "ok");
}

TEST_CASE("a command that made way for a rule runs afterwards") {
    Rig rig;
    rig.execute(R"({"set":{"io.siren":true},"for":"1s"})");
    rig.journal_thread.hung = true;
    const auto renewal = rig.send(R"({"set":{"io.siren":true},"for":"5s"})");
    rig.advance(2s);
    rig.journal_thread.hung = false;
    rig.advance(1min);
    CHECK(renewal->value_or(control::rejected("", "")).status == control::Status::ok);
    CHECK(rig.writes ==
          WriteList{"io.siren=true", "io.siren=false", "io.siren=true", "io.siren=false"});
}

TEST_CASE("an uplink that the disk has blocked counts as down") {
    Rig rig;
    bool stuck = false;
    rig.uplinks_stuck = [&] { return stuck; };
    rig.crash();
    rig.execute(R"({"set":{"io.pump":true}})");
    stuck = true;
    rig.advance(59s);
    CHECK(rig.on("io", "pump"));
    rig.advance(3s);
    CHECK(!rig.on("io", "pump"));
    stuck = false;
    rig.advance(2s);
    CHECK(rig.outcome(R"({"set":{"io.pump":true}})") == "ok");
}

TEST_CASE("a stop sets its failsafes while the disk hangs") {
    Rig rig;
    rig.execute(R"({"set":{"io.pump":true}})");
    rig.journal_thread.hung = rig.buffer_thread.hung = true;
    rig.gate->stop(rig.now + 1s);
    rig.advance(1s);
    CHECK(rig.gate->stopped());
    CHECK(rig.gate->failsafes_set());
    CHECK(!rig.on("io", "pump"));
}

TEST_CASE("a stop retries a failsafe, and reports it if the device stays offline") {
    Rig rig;
    rig.execute(R"({"set":{"io.pump":true}})");
    rig.registry.all["io"].behaviour = Behaviour::offline;
    rig.gate->stop(rig.now + 1s);
    rig.advance(20s);
    REQUIRE(!rig.gate->stopped());
    const bool returns = GENERATE(true, false);
    rig.registry.all["io"].behaviour = returns ? Behaviour::normal : Behaviour::offline;
    rig.advance(returns ? 1s : 9s);
    CHECK(rig.gate->stopped());
    CHECK(rig.gate->failsafes_set() == returns);
    CHECK(rig.on("io", "pump") != returns);
    CHECK(rig.events_with("command", R"("status":"failed")").size() == (returns ? 0 : 1));
}

TEST_CASE("a stop that waits for a device also writes its overdue restore") {
    Rig rig;
    rig.execute(R"({"set":{"io.siren":true},"for":"1s"})");
    rig.registry.all["io"].behaviour = Behaviour::offline;
    rig.advance(5s);
    rig.gate->stop(rig.now + 1s);
    rig.advance(4100ms);
    rig.registry.all["io"].behaviour = Behaviour::normal;
    rig.advance(2s);
    CHECK(rig.gate->stopped());
    CHECK(!rig.on("io", "siren"));
}

TEST_CASE("a stop reports a failsafe that the device refuses, or that a hold overrides") {
    Rig rig{{tank_low()}};
    rig.set_level(2);
    rig.execute(R"({"set":{"io.pump":true}})");
    SECTION("refused") {
        rig.registry.all["io"].behaviour = Behaviour::refusing;
    }
    SECTION("held") {
        rig.set_level(0.5);
    }
    rig.gate->stop(rig.now + 1s);
    rig.advance(2s);
    CHECK(rig.gate->stopped());
    CHECK(!rig.gate->failsafes_set());
    CHECK(!rig.events_with("command", R"("source":"failsafe")").empty());
}

TEST_CASE("a restore that switches on waits for the first reading of an alarm that may forbid it") {
    config::AlarmSettings alarm = Rig::tank_full();
    alarm.delay = 5s;
    Rig rig{{alarm}};
    rig.value("io", "pump") = true;
    rig.execute(R"({"set":{"io.pump":false},"for":"1h"})");
    const bool filled = GENERATE(true, false);
    rig.value("tank", "level") = filled ? 5.0 : 2.0;
    rig.reboot();
    rig.run_until_idle();
    CHECK(!rig.on("io", "pump"));
    rig.advance(1min);
    CHECK(rig.writes.size() == (filled ? 1 : 2));
}

TEST_CASE("a hold from before a restart switches on only after a new reading") {
    Rig rig{{tank_low()}};
    rig.set_level(0.5);
    rig.value("io", "pump") = false;
    rig.value("tank", "level") = 5.0;
    rig.reboot();
    rig.run_until_idle();
    rig.advance(1min);
    CHECK(rig.writes == WriteList{"io.pump=true"});
}

TEST_CASE("when the sensor of two opposing holds fails, off wins") {
    Rig rig{{tank_low(), Rig::tank_full()}};
    const double level = GENERATE(2.0, 0.5);
    rig.set_level(level);
    rig.writes.clear();
    rig.registry.all["tank"].behaviour = Behaviour::offline;
    rig.advance(2min);
    CHECK(rig.writes == (level < 1 ? WriteList{"io.pump=false"} : WriteList{}));
    CHECK(rig.outcome(R"({"set":{"io.pump":true}})") == "rejected interlock");
}

TEST_CASE("a hold with a reading beats an earlier one without") {
    config::AlarmSettings silent = Rig::tank_full();
    silent.point = {"far", "brake"};
    Rig rig{{silent, tank_low()}};
    rig.registry.all["far"].behaviour = Behaviour::offline;
    rig.set_level(2);
    rig.advance(2min);
    REQUIRE(rig.gate->status().alarms.at(0).stale);
    rig.set_level(0.5);
    CHECK(rig.on("io", "pump"));
}

TEST_CASE("an alarm without a hold is raised as stale only if it has stale_after") {
    config::AlarmSettings alarm = Rig::tank_full();
    alarm.hold.clear();
    const bool given = GENERATE(true, false);
    alarm.stale_after = given ? std::optional<Duration>{10s} : std::nullopt;
    Rig rig{{alarm}};
    rig.registry.all["tank"].behaviour = Behaviour::offline;
    rig.advance(2min);
    CHECK(rig.gate->status().alarms.at(0).active == given);
}

TEST_CASE("an alarm that changes faster than its link leaves the last value, and no queue") {
    config::AlarmSettings alarm = Rig::tank_full();
    alarm.on_raise = {{{"io", "siren"}, true}};
    alarm.on_clear = {{{"io", "siren"}, false}};
    Rig rig{{alarm}};
    for (int i = 0; i < 100; ++i) {
        rig.value("tank", "level") = i % 2 == 0 ? 5.0 : 1.0;
        rig.registry.poll("tank");
        rig.step();
    }
    rig.advance(20s);
    CHECK(rig.writes == WriteList{"io.siren=false"});
}

TEST_CASE("an alarm's queued write is withdrawn as soon as the alarm changes again") {
    config::AlarmSettings alarm = Rig::tank_full();
    alarm.hold.clear();
    alarm.on_raise = {{{"io", "siren"}, true}};
    alarm.on_clear = {{{"io", "siren"}, false}};
    Rig rig{{alarm}};
    for (const double level : {5.0, 1.0}) {
        rig.value("tank", "level") = level;
        rig.registry.poll("tank");
        while (rig.step()) {
        }
    }
    rig.registry.all["io"].run_job();
    rig.advance(1s);
    CHECK(rig.writes == WriteList{"io.siren=false"});
}

TEST_CASE("a restore waits for a renewal that is in progress while its device is renamed") {
    Rig rig;
    const std::string command = R"({"set":{"io.siren":true},"for":"3s"})";
    REQUIRE(rig.outcome(command) == "ok");
    rig.advance(2s);
    const FakeDevice& io = rig.registry.all["io"];
    FakeDevice& renamed = rig.registry.all["renamed"] = io;
    auto settings = std::make_shared<config::DeviceSettings>(*io.settings);
    settings->name = "renamed";
    settings->catalog = std::make_shared<devices::Catalog>(
        "renamed", std::vector{*io.settings->catalog->find("siren")}, true);
    renamed.settings = settings;
    rig.settings.devices = {settings};
    rig.settings.interlocks.clear();
    rig.on_write = [&, first = true](const auto& /*write*/) mutable {
        if (std::exchange(first, false)) {
            rig.reconfigure();
            rig.now += 1500ms;
            rig.run_until_idle();
        }
    };
    CHECK(rig.outcome(command) == "ok");
    CHECK(rig.writes == WriteList{"io.siren=true", "io.siren=true"});
    rig.advance(4s);
    CHECK(rig.writes.back() == "renamed.siren=false");
}

TEST_CASE("a flood of rejections is audited as a count, and does not delay a hold") {
    Rig rig{{Rig::tank_full()}};
    rig.value("io", "pump") = true;
    for (int i = 0; i < 3000; ++i) {
        rig.send(R"({"set":{"io.nothing":true}})");
    }
    rig.value("tank", "level") = 5.0;
    rig.registry.poll("tank");
    for (int i = 0; i < 3; ++i) {
        rig.step();
        rig.registry.all["io"].run_job();
    }
    CHECK(!rig.on("io", "pump"));

    rig.run_until_idle();
    rig.advance(11s);
    CHECK(rig.events_with("command", "unknown_point").size() == 200);
    CHECK(rig.events_with("commands_rejected") ==
          WriteList{R"({"source":"test","count":2800,"errors":{"unknown_point":2800}})"});
}

TEST_CASE(
    "a restore from the first release is carried out by its name, or reported if that is gone") {
    Rig rig;
    rig.value("io", "pump") = true;
    const std::string note = R"({"value":false,"due":0,"length":5000,"boot":"earlier"})";
    rig.journal.notes["restore/io.pump"] = rig.journal.notes["restore/io.gone"] = note;
    rig.crash();
    rig.advance(5s);
    CHECK(rig.writes == WriteList{"io.pump=false"});
    CHECK(rig.events_with("command", "io.gone was not restored").size() == 1);
    CHECK(rig.gate->status().problems.size() == 1);
    CHECK(rig.journal.notes.size() == 1); // the outage
}

TEST_CASE("a restore waits for a point that its gateway does not report yet") {
    Rig rig;
    rig.execute(R"({"set":{"far.brake":true},"for":"1s"})");
    FakeDevice& gateway = rig.registry.all["far"];
    const auto all_points = gateway.settings->catalog;
    auto learning = std::make_shared<config::DeviceSettings>(*gateway.settings);
    learning->catalog =
        std::make_shared<devices::Catalog>("far", std::vector<devices::Point>{}, false);
    gateway.settings = rig.settings.devices.at(1) = learning;
    gateway.learned =
        std::make_shared<devices::Catalog>("far", std::vector<devices::Point>{}, true);
    rig.crash();
    rig.advance(5s);
    CHECK(rig.on("far", "brake"));

    gateway.learned = all_points;
    gateway.presence = polling::Presence::unknown; // so that the next poll reports a change
    rig.advance(1s);
    CHECK(!rig.on("far", "brake"));
}

TEST_CASE("no timed write starts on an output that approved settings remove") {
    Rig rig;
    const auto without_far = std::make_shared<config::Settings>(rig.settings);
    std::erase_if(without_far->devices, [](const auto& device) { return device->name == "far"; });
    const std::string timed = R"({"set":{"far.brake":true},"for":"5s"})";
    REQUIRE(!rig.gate->approve(without_far));
    CHECK(rig.outcome(timed) == "rejected busy");

    REQUIRE(!rig.gate->approve(std::make_shared<config::Settings>(rig.settings)));
    rig.journal_thread.hung = true;
    rig.send(timed);
    rig.run_until_idle();
    CHECK_THAT(rig.gate->approve(without_far).value_or(""), ContainsSubstring("far.brake"));
}

} // namespace
} // namespace fieldferry::test
