#include <cstdlib>

#include "agent/config/settings.hpp"
#include "tests/agent/config/site_file.hpp"

namespace fieldferry::config {
namespace {

using namespace std::chrono_literals;
using test::SiteFile;

const std::string one_bus = "links: {bus: {serial: tty}}\n";

TEST_CASE("omitted keys have their documented defaults") {
    const SiteFile file{R"(
agent: {id: a}
uplinks: {up: {url: "mqtts://broker"}}
links: {bus: {serial: tty}, plc: {tcp: plc}}
devices:
  one: {driver: modbus, link: bus, points: {p: {register: 0}}}
  two: {driver: modbus, link: plc, interval: 50ms, points: {p: {register: 0}}}
)"};
    const auto site = file.load();
    CHECK(site->agent.data_dir == "/var/lib/fieldferry");
    CHECK(site->agent.command_timeout == 10s);
    CHECK(site->agent.remote_config == RemoteConfig::tuning);
    CHECK(site->buffer.max_size == 512U << 20U);
    CHECK(site->buffer.keep == 24h);
    CHECK(site->buffer.commit_interval == 200ms);
    CHECK(to_string(site->uplinks[0].urls[0]) == "mqtts://broker:8883");
    CHECK(site->links[0].path == file.folder() / "tty");
    CHECK(site->links[1].endpoint == net::Endpoint{"plc", 502});
    CHECK(site->devices[0]->setup.framing == Framing::rtu);
    CHECK(site->devices[1]->setup.framing == Framing::tcp);
    CHECK(site->devices[0]->setup.placement == Placement{1, {9600, {}}});
    CHECK(site->devices[0]->setup.options.integer("max_gap") == 10);
    CHECK(site->devices[0]->catalog->find("p")->write == nullptr);
    CHECK_FALSE(site->console);
    CHECK(site->warnings.empty());
}

TEST_CASE("line settings come from the device, then the link, then the driver") {
    const auto site = SiteFile{R"(
links: {bus: {serial: tty, baud: 19200}}
devices:
  own: {driver: modbus, link: bus, baud: 4800, format: 8e1, address: 010}
  shared: {driver: modbus, link: bus, address: 0x10}
)"}
                          .load();
    CHECK(site->devices[0]->setup.placement == Placement{10, {4800, {8, Parity::even, 1}}});
    CHECK(site->devices[1]->setup.placement == Placement{16, {19200, {}}});
}

TEST_CASE("a device's keys are merged over its profile's, point by point") {
    const SiteFile file{one_bus + R"(
devices:
  m: {profile: meter.yaml, link: bus, points: {a: {name: 温度, scale: -0.1}, b: {enabled: false}}}
)"};
    file.write("driver: modbus\ninterval: 5s\npoints:\n"
               "  a: {register: 1, unit: K, writable: true, min: -100}\n  b: {register: 2}\n",
               "meter.yaml");
    const auto site = file.load();
    const devices::Catalog& catalog = *site->devices[0]->catalog;
    REQUIRE(catalog.points().size() == 1);
    const devices::Point& point = *catalog.find("温度");
    CHECK(point.unit == "K");
    CHECK(point.type == ValueType::float64);
    CHECK(point.interval == 5s);
    CHECK(point.write->min == -100);
    CHECK(point.write->max == 0);

    file.write("driver: modbus\npoints:\n  a: {regster: 1}\n", "meter.yaml");
    CHECK_THAT(file.errors(),
               ContainsSubstring("meter.yaml:3: devices.m.points.a: unknown key `regster`"));
}

TEST_CASE("anchors, merges and the environment are resolved") {
    setenv("FIELDFERRY_TEST_PASSWORD", "p#ss: ${x}", 1);
    const auto site = SiteFile{one_bus + R"(
agent: {id: a}
uplinks: {up: {url: "mqtts://b", password: "${FIELDFERRY_TEST_PASSWORD}", username: "$${a}"}}
devices:
  one: &meter {driver: modbus, link: bus, points: {p: {ref: 00001}}}
  two: {<<: *meter, address: 2}
)"}
                          .load();
    CHECK(site->uplinks[0].password == "p#ss: ${x}");
    CHECK(site->uplinks[0].username == "${a}");
    CHECK(site->devices[1]->setup.placement.address == 2);
    CHECK(site->devices[1]->catalog->find("p")->type == ValueType::boolean);
}

TEST_CASE("rules parse labels and booleans by the point's type") {
    const auto site = SiteFile{one_bus + R"(
devices:
  d:
    driver: modbus
    link: bus
    points:
      mode: {register: 0, writable: true, labels: {2: "off", 3: auto}, failsafe: {value: off, after: 1s}}
      pump: {ref: 00001, writable: true}
alarms: {a: {point: d.mode, equals: auto, hold: {d.pump: OFF}}}
)"}
                          .load();
    CHECK(site->devices[0]->catalog->find("mode")->write->failsafe->value ==
          Value{std::int64_t{2}});
    CHECK(site->alarms[0].equals == Value{std::int64_t{3}});
    CHECK(site->alarms[0].hold[0].value == Value{false});
    CHECK_THAT(site->warnings.at(0), ContainsSubstring("no uplink accepts commands"));
}

TEST_CASE("keys for points that a driver learns are applied once it has learned them") {
    const auto site = SiteFile{one_bus + R"(
devices: {g: {driver: kl-h1200, link: bus, points: {found: {name: level, scale: 2}, lost: {unit: m}}}}
alarms: {a: {point: g.level, above: 1}}
)"}
                          .load();
    CHECK_FALSE(site->devices[0]->catalog->complete());
    const LearnedCatalog learned = learn_catalog(*site->devices[0], {{.name = "found"}});
    CHECK(learned.catalog->find("level")->conversion->scale == 2);
    REQUIRE(learned.warnings.size() == 1);
    CHECK_THAT(learned.warnings[0], ContainsSubstring("points.lost: the device has no such point"));
}

TEST_CASE("a fingerprint changes with the device's settings, and with nothing else") {
    const auto print = [](const std::string& link, const std::string& device) {
        return SiteFile{"links: {bus: {serial: /dev/x" + link + "}}\n" + device}
            .load()
            ->devices[0]
            ->fingerprint;
    };
    const std::string device = "devices: {d: {driver: kl-m4603, link: bus}}";
    CHECK(print("", device) == print(", retries: 3", "# moved\n" + device));
    CHECK(print("", device) != print(", baud: 1200", device));
    CHECK(print("", device) != print(", timeout: 2s", device));
}

TEST_CASE("files from Windows editors load") {
    const std::string text = "agent:\r\n  id: caf";
    std::string wide = "\xFF\xFE";
    for (const char c : text + "\xE9\r\n") {
        wide += {c, '\0'};
    }
    CHECK(SiteFile{wide}.load()->agent.id == "café");
    CHECK(SiteFile{"\xEF\xBB\xBF" + text + "é\r\n\r\n"}.load()->agent.id == "café");
    CHECK_THAT(SiteFile{text + "\xE9\r\n"}.errors(),
               ContainsSubstring("site.yaml:2:") && ContainsSubstring("save the file as UTF-8"));

    const SiteFile file{
        R"({"agent": {"id": "a"}, "console": {"listen": "[::1]:80", "password_file": "pw"}})"};
    file.write("\xEF\xBB\xBFsecret\r\n", "pw");
    CHECK(file.load()->console->password == "secret");
}

} // namespace
} // namespace fieldferry::config
