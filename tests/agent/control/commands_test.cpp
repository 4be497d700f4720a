#include "tests/agent/control/rig.hpp"
#include "tests/support/catch.hpp"

namespace fieldferry::test {
namespace {

using Writes = std::vector<std::string>;

TEST_CASE("the whole set is checked before any point is written") {
    Rig rig;
    const auto with_pump = [&](const std::string& other) {
        return rig.outcome(R"({"set":{"io.pump":true,)" + other + "}}");
    };
    CHECK(with_pump(R"("ia.up":true)") == "rejected unknown_device");
    CHECK(with_pump(R"("io.upp":true)") == "rejected unknown_point");
    CHECK(with_pump(R"("tank.level":1)") == "rejected read_only");
    CHECK(with_pump(R"("io.count":"7")") == "rejected bad_value");
    CHECK(with_pump(R"("io.count":-1)") == "rejected out_of_range");
    CHECK(with_pump(R"("io.key":1)") == "rejected needs_confirm");
    CHECK(with_pump(R"("io.up":true,"io.down":true)") == "rejected interlock");
    CHECK(rig.writes.empty());
    CHECK(rig.events_with("command", "rejected").size() == 7);
}

TEST_CASE(
    "outputs that are switched off are written first, and the first failure ends the command") {
    Rig rig;
    rig.value("io", "down") = true;
    const std::string reverse = R"({"set":{"io.up":true,"io.mode":"auto","io.down":false}})";
    SECTION("on a working device") {
        CHECK(rig.outcome(reverse) == "ok");
        CHECK(rig.writes == Writes{"io.down=false", "io.up=true", "io.mode=2"});
    }
    SECTION("with a welded contact") {
        rig.registry.all["io"].behaviour = Behaviour::ignores_writes;
        CHECK(rig.outcome(reverse) == "failed mismatch");
        CHECK(rig.writes == Writes{"io.down=false"});
    }
}

TEST_CASE("the reply reports the result of the single write") {
    const std::vector<std::pair<Behaviour, std::string>> cases{
        {Behaviour::no_acknowledge, "ok"},
        {Behaviour::offline_after_write, "unknown timeout"},
        {Behaviour::ignores_writes, "failed mismatch"},
        {Behaviour::refusing, "failed exception_04"}};
    for (const auto& [behaviour, outcome] : cases) {
        Rig rig;
        rig.registry.all["io"].behaviour = behaviour;
        CHECK(rig.outcome(R"({"set":{"io.pump":true}})") == outcome);
        rig.registry.all["io"].behaviour = Behaviour::normal;
        rig.advance(20s);
        CHECK(rig.writes.size() == 1);
    }
}

TEST_CASE("a command expires while its link is busy, and is then never written") {
    Rig rig;
    const auto reply = rig.send(R"({"set":{"io.pump":true}})");
    while (rig.step() || rig.journal_thread.run_one()) {
    }
    rig.now += 10s;
    while (rig.step() || rig.journal_thread.run_one()) {
    }
    CHECK(reply->value_or(control::Reply{}).status == control::Status::expired);
    rig.advance(1s);
    CHECK(rig.writes.empty());
}

TEST_CASE("a repeated id gets the first reply, before it ends, after it, and after a crash") {
    Rig rig;
    const std::string command = R"({"id":"1","set":{"io.pump":true}})";
    const auto first = rig.send(command);
    const std::string reply = to_json(rig.execute(command));
    CHECK(to_json(first->value_or(control::Reply{})) == reply);
    CHECK(to_json(rig.execute(command)) == reply);
    rig.crash();
    CHECK(to_json(rig.execute(command)) == reply);
    CHECK(rig.events_with("command").size() == 1);
    CHECK(rig.outcome(R"({"id":"1","set":{"io.pump":false}})") == "rejected id_reused");
    CHECK(to_json(rig.execute(command)) == reply);
    CHECK(rig.writes.size() == 1);
}

TEST_CASE("a link accepts 100 waiting commands, in order") {
    Rig rig;
    for (int i = 0; i < 101; ++i) {
        rig.send(R"({"set":{"io.count":)" + std::to_string(i) + "}}");
    }
    CHECK(rig.outcome(R"({"set":{"io.pump":true}})") == "rejected busy");
    CHECK(rig.writes.size() == 101);
    CHECK(rig.writes.back() == "io.count=100");
}

TEST_CASE("an interlock reads the current state, and rejects the write if that fails") {
    Rig rig;
    rig.value("far", "brake") = true; // switched manually after the last poll
    CHECK(rig.outcome(R"({"set":{"io.up":true}})") == "rejected interlock");
    rig.value("far", "brake") = false;
    rig.registry.all["far"].behaviour = Behaviour::offline;
    CHECK(rig.outcome(R"({"set":{"io.up":true}})") == "rejected interlock");
    CHECK(rig.outcome(R"({"set":{"io.up":false}})") == "ok");
    CHECK(rig.writes == Writes{"io.up=false"});
}

TEST_CASE("of two racing commands on two links, the first wins") {
    Rig rig;
    rig.send(R"({"set":{"io.up":true}})");
    CHECK(rig.outcome(R"({"set":{"far.brake":true}})") == "rejected interlock");
    CHECK(rig.writes == Writes{"io.up=true"});
}

TEST_CASE("without a journal, commands are rejected while reads and holds continue") {
    Rig rig{{Rig::tank_full()}};
    rig.value("io", "pump") = true;
    rig.journal.broken = true;
    CHECK(rig.outcome(R"({"set":{"io.siren":true},"for":"1s"})") == "rejected storage");
    CHECK(rig.outcome(R"({"id":"r","get":["tank.level"]})") == "ok");
    rig.set_level(5);
    rig.advance(5s);
    CHECK(rig.writes == Writes{"io.pump=false"});
    rig.journal.broken = false;
    CHECK(rig.outcome(R"({"set":{"io.siren":true}})") == "ok");
}

TEST_CASE("the write of a setting is not ok until it is on disk") {
    Rig rig;
    FakeDevice& io = rig.registry.all["io"];
    std::vector<devices::Point> points{*io.settings->catalog->find("siren"),
                                       *io.settings->catalog->find("count")};
    points.back().kind = devices::PointKind::setting;
    auto settings = std::make_shared<config::DeviceSettings>(*io.settings);
    settings->catalog = std::make_shared<devices::Catalog>("io", std::move(points), true);
    io.settings = settings;
    CHECK(rig.outcome(R"({"set":{"io.count":4}})") == "ok");

    rig.on_write = [&](const auto& /*write*/) { rig.journal.broken = true; };
    const std::string command = R"({"id":"1","set":{"io.count":5}})";
    CHECK(rig.outcome(command) == "unknown storage");
    rig.journal.broken = false;
    CHECK(rig.outcome(command) == "unknown storage");
    CHECK(rig.outcome(R"({"set":{"io.siren":true}})") == "ok"); // a device has this one
}

TEST_CASE("two runs whose clocks show the same time keep each other's unstored events") {
    Rig rig;
    rig.execute(R"({"id":"first","set":{"io.siren":true}})");
    rig.crash();
    rig.execute(R"({"id":"second","set":{"io.siren":false}})");
    rig.crash();
    rig.advance(2s);
    CHECK(rig.events_with("command", "first").size() == 1);
    CHECK(rig.events_with("command", "second").size() == 1);
}

} // namespace
} // namespace fieldferry::test
