#include <random>

#include "agent/config/control_settings.hpp"
#include "tests/agent/control/rig.hpp"
#include "tests/support/catch.hpp"

namespace fieldferry::test {
namespace {

using Switched = std::vector<std::string>;

compute::Formula control_formula(const std::string& text) {
    return compute::Formula::parse(text).value();
}

/// The control `fill` starts below 1.5 and stops above 3.5. With `alternate`, far.brake is its
/// second pump.
struct FillRig : Rig {
    explicit FillRig(config::Switching switching = {},
                     std::vector<config::AlarmSettings> alarms = {})
        : Rig(std::move(alarms)) {
        fill.switching = switching;
        if (switching.alternate) {
            fill.outputs.push_back({"far", "brake"});
            settings.interlocks.clear();
        }
        value("tank", "level") = 2.0;
        advance(1s);
        apply();
    }

    void apply() {
        settings.controls = {std::make_shared<config::ControlSettings>(fill)};
        reconfigure();
    }
    /// io.up then switches between auto and manual.
    void use_auto_switch() {
        value("io", "up") = true;
        advance(1s);
        fill.enabled = control_formula("io.up");
        apply();
    }
    /// Restarts before any device has been polled.
    void restart(bool rebooted = false) {
        for (auto& device : registry.all) {
            device.second.presence = polling::Presence::unknown;
        }
        rebooted ? reboot() : crash();
        run_until_idle();
    }
    Behaviour& behaviour(const std::string& device) { return registry.all.at(device).behaviour; }
    Switched take_writes() { return std::exchange(writes, {}); }
    [[nodiscard]] std::string state() const {
        const control::ControlStatus status = gate->status().controls.at(0);
        return std::string{status.state} + ' ' + std::string{status.reason};
    }

    config::ControlSettings fill{.name = "fill",
                                 .start = control_formula("tank.level < 1.5"),
                                 .stop = control_formula("tank.level > 3.5"),
                                 .outputs = {{"io", "pump"}}};
};

TEST_CASE("a control starts and stops, corrects drift, and is audited") {
    FillRig rig;
    CHECK(rig.state() == "stopped conditions");
    rig.set_level(1);
    rig.set_level(3);
    CHECK(rig.state() == "running conditions");
    rig.value("io", "pump") = false;
    rig.advance(2s);
    rig.set_level(4);
    rig.value("io", "pump") = true;
    rig.advance(2s);
    CHECK(rig.writes == Switched{"io.pump=true", "io.pump=true", "io.pump=false", "io.pump=false"});
    CHECK(rig.events_with("command", R"("source":"control:fill")").size() == 4);
    CHECK(rig.gate->status().overrides.empty());
}

TEST_CASE("a control retries a write that was not kept") {
    FillRig rig;
    rig.set_level(1);
    rig.behaviour("io") = Behaviour::ignores_writes;
    rig.set_level(4);
    rig.advance(3s);
    CHECK(rig.state() == "stopped unavailable");
    rig.behaviour("io") = Behaviour::normal;
    rig.advance(5s);
    CHECK(!rig.on("io", "pump"));
}

TEST_CASE("a control resumes after a restart, but not before good readings") {
    FillRig rig;
    const bool filling = GENERATE(true, false);
    const bool rebooted = GENERATE(true, false);
    rig.set_level(filling ? 1 : 4);
    rig.set_level(2);
    rig.value("io", "pump") = false;
    rig.writes.clear();
    rig.registry.all["tank"].failing = {"level"};
    rig.restart(rebooted);
    rig.advance(30s);
    CHECK(rig.writes.empty());
    rig.registry.all["tank"].failing.clear();
    rig.advance(1s);
    CHECK(rig.on("io", "pump") == filling);
}

TEST_CASE("a crash loop neither moves a pump nor defeats the control's times") {
    FillRig rig{{.min_on = 20s, .min_off = 30s, .stale_after = 10s}};
    const auto seconds_until = [&](bool on) {
        int seconds = 0;
        for (; rig.on("io", "pump") != on && seconds < 100; ++seconds) {
            rig.restart();
            rig.advance(1s);
        }
        return seconds;
    };
    rig.set_level(1);
    rig.set_level(4);
    CHECK(rig.state() == "running min_on");
    CHECK(seconds_until(false) == 20);
    rig.set_level(1);
    CHECK(rig.state() == "waiting min_off");
    CHECK(seconds_until(true) == 30);
    rig.behaviour("tank") = Behaviour::offline;
    CHECK(seconds_until(false) == 10);
    CHECK(rig.writes.size() == 4);
    CHECK(rig.events_with("control", "stale").size() == 1);
}

TEST_CASE("a control opens the state that its first version stored") {
    FillRig rig{{.alternate = true}};
    rig.journal.notes["control/old_name"] =
        R"({"enabled":true,"wanted":true,"running":true,"bad_since":null,"boot":"x","outputs":[)"
        R"({"device":"a","point":"b","turn":true,"on":true,"driven":true,"started_at":5,"stopped_at":null,)"
        R"("output":{"port":")" +
        config::port_of(rig.settings.links.at(1)) +
        R"(","driver":"fake","address":1,"baud":9600,"location":"brake"}}]})";
    rig.journal.notes.erase("control/fill");
    rig.restart();
    rig.advance(1s);
    CHECK(rig.writes == Switched{"far.brake=true"});
    CHECK(!rig.journal.notes.contains("control/old_name"));
}

TEST_CASE("a hold or a failsafe stops a control at once, and it resumes after its rest") {
    config::AlarmSettings hold = Rig::tank_full();
    hold.point = {"io", "count"};
    FillRig rig{{.min_on = 1h, .min_off = 20s}, {hold}};
    rig.set_level(1);
    rig.set_level(2);
    SECTION("hold") {
        rig.value("io", "count") = std::int64_t{9};
        rig.advance(1s);
        CHECK(rig.state() == "waiting held");
        rig.value("io", "count") = std::int64_t{0};
    }
    SECTION("failsafe") {
        rig.set_reachable(false);
        rig.advance(60s);
        CHECK(rig.state() == "waiting held");
        rig.set_reachable(true);
    }
    rig.advance(19s);
    CHECK(rig.state() == "waiting min_off");
    CHECK(rig.take_writes() == Switched{"io.pump=true", "io.pump=false"});
    rig.advance(1s);
    CHECK(rig.on("io", "pump"));
}

TEST_CASE("a control waits for an alarm that may hold its output off") {
    config::AlarmSettings hold = Rig::tank_full();
    hold.point = {"far", "brake"};
    FillRig rig{{}, {hold}};
    rig.behaviour("far") = Behaviour::offline;
    rig.restart();
    rig.set_level(1);
    rig.advance(10s);
    CHECK(rig.state() == "waiting no_reading");
    rig.behaviour("far") = Behaviour::normal;
    rig.advance(1s);
    CHECK(rig.on("io", "pump"));
}

TEST_CASE("a timed write overrides a control, which decides at its end") {
    FillRig rig{{.min_on = 1h}};
    CHECK(rig.outcome(R"({"set":{"io.siren":true,"io.pump":true}})") == "rejected controlled");
    REQUIRE(rig.outcome(R"({"set":{"io.pump":true},"for":"30s"})") == "ok");
    const bool wanted = GENERATE(true, false);
    rig.set_level(wanted ? 1 : 4);
    if (GENERATE(true, false)) {
        rig.restart();
    }
    rig.advance(29s);
    CHECK(rig.take_writes() == Switched{"io.pump=true"});
    CHECK(rig.gate->status().overrides.at(0).kind == "override");
    CHECK(rig.gate->status().overrides.at(0).value == Value{true});
    rig.advance(2s);
    CHECK(rig.writes == (wanted ? Switched{} : Switched{"io.pump=false"}));
    CHECK(rig.gate->status().overrides.empty());
}

TEST_CASE("plain commands that wait do not keep a control from its output") {
    FillRig rig;
    rig.journal_thread.hung = true;
    rig.send(R"({"set":{"io.siren":true}})");
    rig.send(R"({"set":{"io.pump":false}})");
    rig.run_until_idle();
    rig.set_level(1);
    CHECK(rig.writes == Switched{"io.pump=true"});
}

TEST_CASE("the end of an override does not bring back a run that is over") {
    FillRig rig;
    rig.set_level(1);
    REQUIRE(rig.outcome(R"({"set":{"io.pump":false},"for":"30s"})") == "ok");
    CHECK(rig.state() == "waiting overridden");
    SECTION("by its stop") {
        rig.set_level(4);
        rig.restart(GENERATE(true, false));
    }
    SECTION("by a reload") {
        rig.settings.controls.clear();
        rig.reconfigure();
    }
    rig.advance(40s);
    CHECK(rig.writes == Switched{"io.pump=true", "io.pump=false"});
}

TEST_CASE("an override that waits for the disk restores no run after its control is gone") {
    FillRig rig;
    rig.set_level(1);
    rig.journal_thread.hung = true;
    rig.send(R"({"set":{"io.pump":false},"for":"30s"})");
    rig.run_until_idle();
    rig.settings.controls.clear();
    rig.reconfigure();
    rig.journal_thread.hung = false;
    rig.run_until_idle();
    rig.advance(1min);
    CHECK(!rig.on("io", "pump"));
}

TEST_CASE("after a reload, a poll from before the start is not taken for a stop") {
    FillRig rig{{.min_off = 1h}};
    rig.set_level(1);
    rig.apply();
    rig.advance(5s);
    CHECK(rig.writes == Switched{"io.pump=true"});
}

TEST_CASE("a control that is disabled or removed switches off reliably, and lets go") {
    FillRig rig{{.min_on = 1h}};
    rig.use_auto_switch();
    rig.set_level(1);
    rig.behaviour("io") = Behaviour::refusing;
    SECTION("disabled") {
        rig.value("io", "up") = false;
    }
    SECTION("removed by a reload") {
        rig.settings.controls.clear();
        rig.reconfigure();
    }
    SECTION("removed while the agent is down") {
        rig.settings.controls.clear();
        rig.restart();
    }
    rig.advance(3s);
    rig.restart();
    rig.behaviour("io") = Behaviour::normal;
    rig.advance(3s);
    CHECK(!rig.on("io", "pump"));
    CHECK(rig.events_with("command", R"("source":"restore")").empty());
    CHECK(rig.outcome(R"({"set":{"io.pump":true}})") == "ok");
    rig.restart();
    rig.advance(2min);
    CHECK(rig.on("io", "pump"));
}

TEST_CASE("a bad `enabled` stops a control in time, but leaves manual operation alone") {
    FillRig rig;
    rig.use_auto_switch();
    rig.set_level(1);
    const bool manual = GENERATE(true, false);
    if (manual) {
        rig.value("io", "up") = false;
        rig.advance(1s);
        REQUIRE(rig.outcome(R"({"set":{"io.pump":true}})") == "ok");
    }
    rig.registry.all["io"].failing = {"up"};
    rig.advance(60s);
    CHECK(rig.on("io", "pump"));
    rig.advance(2s);
    CHECK(rig.on("io", "pump") == manual);
}

TEST_CASE("a control takes over an output that is on without a write") {
    FillRig rig{{.alternate = true, .min_off = 1h}};
    rig.use_auto_switch();
    rig.value("io", "up") = false;
    rig.advance(1s);
    rig.set_level(1);
    REQUIRE(rig.outcome(R"({"set":{"far.brake":true}})") == "ok");
    rig.value("io", "up") = true;
    rig.advance(5s);
    CHECK(rig.writes == Switched{"far.brake=true"});
    CHECK(rig.state() == "running conditions");
}

TEST_CASE("outputs alternate, also across a restart and a rename") {
    FillRig rig{{.alternate = true}};
    rig.set_level(1);
    rig.set_level(4);
    rig.restart();
    rig.advance(1s);
    rig.set_level(1);
    rig.set_level(2);
    rig.fill.name = "renamed";
    std::swap(rig.fill.outputs[0], rig.fill.outputs[1]);
    rig.apply();
    rig.advance(5s);
    CHECK(rig.on("far", "brake"));
    rig.set_level(4);
    rig.set_level(1);
    CHECK(rig.writes == Switched{"io.pump=true", "io.pump=false", "far.brake=true",
                                 "far.brake=false", "io.pump=true"});
}

TEST_CASE("an output that cannot be switched on is skipped") {
    FillRig rig{{.alternate = true}};
    SECTION("by its device") {
        rig.behaviour("io") =
            GENERATE(Behaviour::offline, Behaviour::refusing, Behaviour::ignores_writes);
    }
    SECTION("by an interlock") {
        rig.settings.interlocks = {{{"io", "pump"}, {"io", "up"}}};
        rig.value("io", "up") = true;
        rig.reconfigure();
    }
    SECTION("by a failsafe") {
        rig.set_reachable(false);
    }
    SECTION("by an override") {
        rig.execute(R"({"set":{"io.pump":false},"for":"1h"})");
    }
    rig.advance(61s);
    rig.set_level(1);
    rig.advance(1s);
    CHECK(rig.on("far", "brake"));
    const std::size_t events = rig.events.size();
    rig.advance(10min);
    CHECK(rig.events.size() == events);
    CHECK(rig.events_with("control", "skipped").size() == 1);
    CHECK(!rig.on("io", "pump"));
}

TEST_CASE("the standby waits for a duty pump whose state is unknown") {
    FillRig rig{{.alternate = true}};
    rig.behaviour("io") = Behaviour::offline_after_write;
    rig.set_level(1);
    rig.advance(4s);
    CHECK(rig.take_writes() == Switched{"io.pump=true"});
    SECTION("which comes back in time") {
        rig.behaviour("io") = Behaviour::normal;
        rig.registry.poll("io");
        rig.advance(1min);
        CHECK(rig.on("io", "pump") != rig.on("far", "brake"));
    }
    SECTION("which comes back later, and is switched off") {
        rig.advance(1min);
        rig.behaviour("io") = Behaviour::normal;
        rig.advance(2s);
        CHECK(rig.writes == Switched{"far.brake=true", "io.pump=false"});
    }
    SECTION("for ever, with an interlock") {
        rig.settings.interlocks = {{{"io", "pump"}, {"far", "brake"}}};
        rig.reconfigure();
        rig.advance(10min);
        CHECK(rig.writes.empty());
        CHECK(rig.events.size() < 8);
    }
}

TEST_CASE("a reload cannot take away an output that a control runs") {
    FillRig rig;
    auto without = std::make_shared<config::Settings>(rig.settings);
    without->controls.clear();
    without->devices.erase(without->devices.begin());
    REQUIRE(!rig.gate->approve(without));
    rig.set_level(1);
    CHECK(rig.writes.empty()); // while that change is being applied
    REQUIRE(!rig.gate->approve(std::make_shared<config::Settings>(rig.settings)));
    rig.run_until_idle();
    CHECK(rig.on("io", "pump"));
    CHECK_THAT(rig.gate->approve(without).value_or(""), ContainsSubstring("leave io.pump running"));
    rig.set_level(4);
    CHECK(!rig.gate->approve(without));
}

TEST_CASE("a control needs no disk, and uses none while nothing changes") {
    FillRig rig;
    rig.set_level(1);
    rig.advance(10s);
    int commits = 0;
    rig.journal.around_commit = [&] { ++commits; };
    rig.advance(10min);
    CHECK(commits == 0);
    rig.journal_thread.hung = true;
    rig.set_level(4);
    CHECK(!rig.on("io", "pump"));
    rig.advance(20s);
    rig.set_level(1);
    CHECK(rig.on("io", "pump"));
}

TEST_CASE("a control's writes have the commands' share of the link") {
    FillRig rig;
    rig.value("tank", "level") = 1.0;
    rig.registry.poll("tank");
    rig.step();
    REQUIRE(rig.registry.all["io"].jobs.size() == 1);
    CHECK(rig.registry.all["io"].jobs.front().urgency == polling::Urgency::command);
}

TEST_CASE("a stop leaves a control's outputs to their failsafes, and the run resumes") {
    FillRig rig;
    rig.fill.outputs.push_back({"io", "siren"});
    rig.apply();
    rig.set_level(1);
    rig.set_level(2);
    rig.writes.clear();
    rig.gate->stop(rig.now + 3s);
    rig.advance(100ms);
    CHECK(rig.gate->stopped());
    rig.restart();
    rig.advance(1s);
    CHECK(rig.writes == Switched{"io.pump=false", "io.pump=true"});
}

TEST_CASE("under random faults, pumps keep their times, take turns and settle") {
    const unsigned seed = GENERATE(range(0U, 50U));
    CAPTURE(seed);
    std::mt19937 random{seed};
    config::AlarmSettings hold = Rig::tank_full();
    hold.point = {"io", "count"};
    const Duration min_off = (random() % 2) * 8s;
    FillRig rig{{.alternate = true, .min_on = (random() % 2) * 6s, .min_off = min_off}, {hold}};
    std::map<std::string, Steady::time_point> off_at;
    std::map<std::string, bool> was_on;
    rig.on_write = [&](const config::Assignment& write) {
        const std::string& device = write.target.device;
        const bool on = rig.on(device, write.target.point);
        const bool changed = std::exchange(was_on[device], on) != on;
        if (changed && on) {
            CHECK(rig.now - off_at[device] >= min_off);
            const std::string other = device == "io" ? "far" : "io";
            CHECK((!was_on[other] || rig.behaviour(other) == Behaviour::offline));
        } else if (changed) {
            off_at[device] = rig.now;
        }
    };
    for (int step = 0; step < 60; ++step) {
        switch (random() % 8) {
        case 0:
        case 1: rig.value("tank", "level") = std::array{1.0, 2.5, 4.0}.at(random() % 3); break;
        case 2:
            rig.behaviour(random() % 2 == 0 ? "io" : "far") = static_cast<Behaviour>(random() % 6);
            break;
        case 3: rig.behaviour("io") = rig.behaviour("far") = Behaviour::normal; break;
        case 4: rig.value("io", "count") = std::int64_t{random() % 3 == 0 ? 9 : 0}; break;
        case 5: rig.restart(); break;
        case 6: rig.apply(); break;
        default: rig.behaviour("tank") = random() % 4 == 0 ? Behaviour::offline : Behaviour::normal;
        }
        rig.advance(Duration{1000 + random() % 6000});
    }
    rig.behaviour("io") = rig.behaviour("far") = rig.behaviour("tank") = Behaviour::normal;
    rig.value("io", "count") = std::int64_t{0};
    for (const bool low : {seed % 2 == 0, seed % 2 != 0}) {
        rig.value("tank", "level") = low ? 1.0 : 4.0;
        rig.advance(90s);
        CHECK(int{rig.on("io", "pump")} + int{rig.on("far", "brake")} == int{low});
    }
}

struct AutoWriteRig : Rig {
    explicit AutoWriteRig(const std::string& formula) {
        value("tank", "level") = 2.0;
        advance(1s);
        settings.auto_writes = {std::make_shared<config::AutoWriteSettings>(
            config::AutoWriteSettings{{"io", "count"}, control_formula(formula), 10s})};
        reconfigure();
    }
};

TEST_CASE("auto_write writes at its interval, with no event and no commit") {
    AutoWriteRig rig{"tank.level > 1"};
    rig.advance(5s);
    int commits = 0;
    rig.journal.around_commit = [&] { ++commits; };
    rig.advance(56s);
    CHECK(rig.writes == Switched(7, "io.count=1"));
    CHECK(commits == 0);
    CHECK(rig.events.empty());
    rig.reconfigure();
    CHECK(rig.writes.size() == 7);
}

TEST_CASE("auto_write is audited when it begins to fail, and when it recovers") {
    AutoWriteRig rig{"round(tank.level)"};
    FakeDevice& io = rig.registry.all["io"];
    std::string code;
    SECTION("bad input") {
        rig.registry.all["tank"].failing = {"level"};
        code = "bad_input";
    }
    SECTION("limits") {
        rig.value("tank", "level") = -5.0;
        code = "out_of_range";
    }
    SECTION("a dead device") {
        io.behaviour = Behaviour::offline;
        code = "failed";
    }
    SECTION("a hold") {
        rig.settings.alarms = {{.name = "a",
                                .point = {"tank", "level"},
                                .above = 4.0,
                                .hold = {{{"io", "count"}, std::int64_t{2}}}}};
        rig.value("tank", "level") = 5.0;
        rig.reconfigure();
        code = "interlock";
    }
    rig.advance(10min);
    CHECK(rig.writes.size() == 1);
    CHECK(rig.events_with("command", code).size() == 1);
    CHECK(rig.gate->status().problems.size() == (code == "failed" ? 0 : 1));
    rig.registry.all["tank"].failing.clear();
    rig.value("tank", "level") = 3.0;
    io.behaviour = Behaviour::normal;
    rig.advance(10s);
    CHECK(rig.writes.back() == "io.count=3");
    CHECK(rig.events_with("command", "auto_write").size() == 2);
    CHECK(rig.gate->status().problems.empty());
}

TEST_CASE("auto_write does not pile up on a busy link, and ends with a reload") {
    AutoWriteRig rig{"7"};
    for (int i = 0; i < 100; ++i) {
        rig.now += 1s;
        while (rig.step()) {
        }
    }
    const auto& jobs = rig.registry.all["io"].jobs;
    CHECK(std::ranges::count_if(jobs, [](const polling::Job& job) { return !*job.withdrawn; }) <=
          1);
    rig.settings.auto_writes.clear();
    rig.reconfigure();
    rig.advance(1min);
    CHECK(rig.writes.size() == 1);
}

TEST_CASE("a timed write suspends auto_write, which never writes an unsure time") {
    AutoWriteRig rig{"second() * 0 + 7"};
    rig.advance(1min);
    CHECK(rig.writes.empty());
    rig.wall_at_boot = wall_clock();
    rig.advance(1s);
    REQUIRE(rig.outcome(R"({"set":{"io.count":1},"for":"30s"})") == "ok");
    rig.advance(29s);
    CHECK(rig.writes == Switched{"io.count=7", "io.count=1"});
    rig.advance(2s);
    CHECK(rig.writes.back() == "io.count=7");
}

} // namespace
} // namespace fieldferry::test
