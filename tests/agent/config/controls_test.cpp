#include "agent/config/control_settings.hpp"
#include "agent/config/remote/changes.hpp"
#include "tests/agent/config/site_file.hpp"

namespace fieldferry::config {
namespace {

using namespace std::chrono_literals;
using test::SiteFile;

std::string station(const std::string& rules, const std::string& point = "{register: 9}") {
    return R"(agent: {id: a, data_dir: ., remote_config: full}
links: {bus: {serial: tty}}
devices:
  tank: {driver: modbus, link: bus, points: {level: {register: 0}, other: {register: 1}}}
  io:
    driver: modbus
    link: bus
    address: 2
    points:
      a: {table: coil, register: 0, writable: true}
      b: {table: coil, register: 1, writable: true}
      fixed: {table: coil, register: 2}
      speed: {register: 0, writable: true}
      extra: )" +
           point + '\n' + rules + '\n';
}

std::string control_of(const std::string& outputs, const std::string& keys = "") {
    return "controls: {c: {start: tank.level < 1, outputs: " + outputs + keys + "}}\n";
}

TEST_CASE("a control's mistakes are named") {
    const auto expect = [](const std::string& site, const std::string& text) {
        CHECK_THAT(SiteFile{site}.errors(), ContainsSubstring(text));
    };
    const std::string coil = "{table: coil, register: 5, writable: true, ";
    expect(station("controls: {c: {outputs: [io.a]}}"), "`start`");
    expect(station("controls: {c: {start: tank.levle < 1, outputs: io.a}}"), "level");
    expect(station(control_of("[]")), "at least one switch");
    expect(station(control_of("[io.a, io.a]")), "io.a is listed twice");
    expect(station(control_of("[io.fixed]")), "io.fixed is read-only");
    expect(station(control_of("[io.speed]")), "io.speed is not a switch");
    expect(station(control_of("[io.extra]"), coil + "guarded: true}"), "is guarded");
    expect(station(control_of("[io.extra]"), coil + "verify: false}"), "not verified");
    expect(station(control_of("[io.extra]"), coil + "auto_write: {value: true}}"), "would fight");
    expect(station(control_of("[io.a]", ", stop: tank.level < 1")), "would never start");
    expect(station(control_of("[io.a]", "}, d: {start: true, outputs: io.a")),
           "`c` switches io.a too");
    expect(station(control_of("[io.a, io.b]") + "interlocks: [[io.a, io.b]]"),
           "cannot run together");

    const std::string alarm = "alarms: {x: {point: tank.level, above: 4, on_raise: {io.a: false}}}";
    expect(station(control_of("[io.a]") + alarm), "use `hold`");
    CHECK_THAT(
        join(SiteFile{station(control_of("[io.a]", ", enabled: io.b") + alarm)}.load()->warnings),
        ContainsSubstring("use `hold`"));
}

TEST_CASE("by default the standby waits for three polls") {
    const auto failover = [](const std::string& interval) {
        const std::string point =
            "{table: coil, register: 5, writable: true, interval: " + interval + '}';
        const SiteFile file{station(control_of("[io.a, io.extra]", ", alternate: true"), point)};
        return file.load()->controls.at(0)->switching.failover_after;
    };
    CHECK(failover("1s") == 5s);
    CHECK(failover("1m") == 3min);
}

TEST_CASE("an auto_write's mistakes are named") {
    const auto expect = [](const std::string& keys, const std::string& text) {
        CHECK_THAT(SiteFile{station("", "{register: 9, " + keys + '}')}.errors(),
                   ContainsSubstring(text));
    };
    expect("auto_write: {value: 1}", "a point that can be written");
    expect("writable: true, auto_write: {every: 1s}", "`value`");
    expect("writable: true, guarded: true, auto_write: {value: 1}", "guarded");
    expect("writable: true, max: 5, auto_write: {value: 6}", "above the maximum");
    expect("writable: true, auto_write: {value: sped}", "speed");
    expect(R"(writable: true, auto_write: {value: '"x"'})", "it gives text");
}

TEST_CASE("a profile's auto_write reads its own device, and can be switched off") {
    const SiteFile file{R"(links: {bus: {serial: tty}}
devices:
  one: {profile: p.yaml, link: bus, points: {dog: {name: feed, auto_write: {every: 5s}}}}
  two: {profile: p.yaml, link: bus, address: 2}
  three: {profile: p.yaml, link: bus, address: 3, read_only: true}
  four: {profile: p.yaml, link: bus, address: 4, points: {dog: {writable: false}}}
)"};
    file.write("{driver: modbus, points: {n: {register: 0}, dog: {register: 1, writable: true, "
               "parameter: true, auto_write: {value: n + 1}}}}",
               "p.yaml");
    const auto site = file.load();
    REQUIRE(site->auto_writes.size() == 2);
    CHECK(site->auto_writes[0]->every == 5s);
    CHECK(site->auto_writes[1]->every == 30s);
    const ControlDependencies used = control_dependencies(*site);
    CHECK(used.inputs == std::vector<PointRef>{{"one", "n"}, {"two", "n"}});
    CHECK(used.outputs == std::vector<PointRef>{{"one", "feed"}, {"two", "dog"}});
}

TEST_CASE("controls, auto_write and what they use are never set remotely") {
    const SiteFile file{station(control_of("[io.a]", ", stop: hour() > 3"),
                                "{register: 9, writable: true, auto_write: {value: fixed}}")};
    const auto site = file.load();
    for (const char* patch :
         {R"({"controls": null})", R"({"controls": {"c": {"min_on": "1s"}}})",
          R"({"controls": {"d": {"start": true, "outputs": ["io.b"]}}})",
          R"({"agent": {"timezone": "Europe/London"}})",
          R"({"devices": {"tank": {"interval": "1h"}}})",
          R"({"devices": {"tank": {"points": {"level": {"scale": 2}}}}})",
          R"({"devices": {"io": {"address": 7}}})",
          R"({"devices": {"io": {"points": {"a": {"interval": "1h"}}}}})",
          R"({"devices": {"io": {"points": {"fixed": {"register": 7}}}}})",
          R"({"devices": {"io": {"points": {"extra": null}}}})",
          R"({"devices": {"io": {"points": {"extra": {"auto_write": {"value": 2}}}}}})",
          R"({"devices": {"io": {"points": {"speed": {"auto_write": {"value": 2}}}}}})"}) {
        INFO(patch);
        const Changed changed = patched(*site, SiteFile::platforms(), patch);
        REQUIRE_FALSE(changed.has_value());
        CHECK(changed.error().forbidden);
    }
    CHECK(patched(*site, SiteFile::platforms(),
                  R"({"devices": {"tank": {"points": {"other": {"scale": 2}}}}})")
              .has_value());
}

} // namespace
} // namespace fieldferry::config
