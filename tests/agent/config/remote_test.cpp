#include "agent/config/remote/changes.hpp"
#include "tests/agent/config/site_file.hpp"

namespace fieldferry::config {
namespace {

using namespace std::chrono_literals;
using test::SiteFile;

std::string plant(const std::string& level, const std::string& meter = "interval: 2s") {
    return "agent: {id: a, data_dir: ., remote_config: " + level + R"(}
uplinks:
  up: {url: "mqtts://one", password: hunter2}
  tb: {url: "mqtts://two", platform: tokened, token: hunter3}
links: {bus: {serial: tty}, plc: {tcp: plc}, spare: {tcp: spare}}
alarms:
  warm: {point: boiler.t, above: 80}
  full: {point: tank.level, above: 4, hold: {io.pump: false}}
interlocks: [[io.relay2, io.relay3]]
devices:
  io: {driver: kl-m4603, link: bus, points: {relay1: {name: pump}, relay4: {enabled: false}}}
  tank: {driver: modbus, link: bus, address: 2, points: {raw: {register: 0, name: level}, x: {register: 1}}}
  boiler: {driver: modbus, link: plc, points: {t: {ref: 30001}, set: {register: 1, writable: true, max: 9}}}
)" + (meter.empty() ? "" : "  meter: {profile: eastron-sdm630, link: spare, " + meter + "}\n");
}

std::shared_ptr<const Settings> accepted(const Settings& site, const std::string& patch) {
    const Changed changed = patched(site, SiteFile::platforms(), patch);
    INFO(patch << (changed ? "" : join(changed.error().reasons, "\n")));
    REQUIRE(changed.has_value());
    return *changed;
}

void expect_forbidden(const Settings& site, const std::string& patch, const std::string& why) {
    INFO(patch);
    const Changed changed = patched(site, SiteFile::platforms(), patch);
    REQUIRE_FALSE(changed.has_value());
    CHECK(changed.error().forbidden);
    CHECK_THAT(join(changed.error().reasons), ContainsSubstring(why));
}

TEST_CASE("tuning allows intervals, reporting, deadbands and alarm limits, and nothing else") {
    const auto site = SiteFile{plant("tuning")}.load();
    const auto tuned = accepted(*site, R"({"alarms": {"warm": {"above": 85}}, "devices": {"meter":
        {"interval": "9s", "report": "change", "points": {"power": {"deadband": "2%"}}}}})");
    CHECK(tuned->alarms[0].above == 85);
    CHECK(tuned->devices[3]->interval == 9s);
    CHECK(tuned->devices[3]->catalog->find("power")->deadband.percent);
    CHECK(tuned->devices[0]->fingerprint == site->devices[0]->fingerprint);
    CHECK(changed_keys(*site, *tuned).size() == 4);
    CHECK(accepted(*tuned, R"({"devices": {"meter": {"interval": null}}})")->devices[3]->interval ==
          1s);

    for (const char* patch : {R"({"devices": {"meter": {"address": 2}}})", R"({"devices": null})",
                              R"({"uplinks": {"up": {"password": "hunter2"}}})"}) {
        expect_forbidden(*site, patch, "remote_config: tuning");
    }
    const Changed wrong =
        patched(*site, SiteFile::platforms(), R"({"alarms": {"warm": {"above": "x"}}})");
    CHECK_FALSE(wrong.error().forbidden);
    CHECK_THAT(wrong.error().reasons[0],
               ContainsSubstring("set remotely: alarms.warm.above: must be a number"));
}

TEST_CASE("some settings cannot be set remotely") {
    const auto site = SiteFile{plant("full")}.load();
    const auto never = [&](const std::string& patch) {
        expect_forbidden(*site, patch, "never set");
    };
    const auto device = [&](const std::string& keys) { never(R"({"devices": {)" + keys + "}}"); };
    never(R"({"agent": {"data_dir": "/tmp"}})");
    never(R"({"agent": {"plugin_dirs": ["/tmp"]}})");
    never(R"({"agent": {"remote_config": "off"}})");
    never(R"({"agent": null})");
    never(R"({"console": {"listen": "127.0.0.1:80"}})");
    never(R"({"uplinks": {"up": {"username": "${HOME}"}}})");
    never(R"({"uplinks": {"up": {"password": null, "password_file": "site.yaml"}}})");
    never(R"({"uplinks": {"up": {"tls": {"ca": "x"}}}})");
    never(R"({"links": {"new": {"serial": "/dev/x"}}})");
    never(R"({"links": {"bus": {"baud": 1200}}})");
    never(R"({"interlocks": []})");
    never(R"({"alarms": {"full": {"above": 400}}})");
    never(R"({"alarms": {"full": null}})");
    never(R"({"alarms": {"warm": {"on_raise": {"io.pump": true}}}})");
    device(R"("meter": {"profile": "./site.yaml"})");
    device(R"("boiler": {"points": {"set": {"max": 99}}})");
    device(R"("boiler": {"points": {"set": {"scale": 0.01}}})");
    device(R"("boiler": {"points": {"set": {"register": 7}}})");
    device(R"("boiler": {"points": {"new": {"register": 7, "writable": true}}})");
    device(R"("boiler": null)");
    device(R"("tank": {"interval": "50s"})");
    device(R"("tank": {"address": 3})");
    device(R"("tank": {"points": {"raw": {"offset": -100}}})");
    device(R"("io": {"address": 3})");
    device(R"("io": {"read_only": true})");
    device(R"("io": {"points": {"relay4": null}})");
    device(R"("io": {"points": {"relay1": {"name": "relay2"}, "relay2": {"name": "pump"}}})");
    device(R"("io": {"points": {"relay1": {"failsafe": {"value": true, "after": "1s"}}}})");
    CHECK_FALSE(patched(*site, SiteFile::platforms(),
                        R"({"devices": {"twin": {"driver": "kl-m4603", "link": "bus"}}})"));
}

TEST_CASE("full allows the rest") {
    const auto site = SiteFile{plant("full")}.load();
    const auto changed = accepted(*site, R"({"links": {"spare": null, "plc": {"timeout": "3s"}},
        "uplinks": {"tb": null}, "buffer": {"keep": "1h"},
        "devices": {"meter": null, "io": {"interval": "5s"}, "tank": {"points": {"x": {"scale": 2}}},
                    "new": {"profile": "eastron-sdm630", "link": "plc", "read_only": true}}})");
    CHECK(changed->links.size() == 2);
    CHECK(changed->uplinks.size() == 1);
    CHECK(changed->devices.back()->name == "new");
    CHECK(changed->devices[2]->timeout == 3s);
    const auto again = accepted(*changed, R"({"devices": {"new": null}})");
    CHECK(again->devices.size() == 3);
    CHECK(overrides_of(*again).size() == overrides_of(*changed).size() - 3);
}

TEST_CASE("an uplink with a new destination keeps no earlier secret") {
    const SiteFile file{plant("full")};
    const auto site = file.load();
    expect_forbidden(*site, R"({"uplinks": {"up": {"url": "mqtt://evil"}}})", "given again");
    expect_forbidden(*site, R"({"uplinks": {"tb": {"proxy": "http://evil:1"}}})", "tb.token");
    expect_forbidden(*site, R"x({"uplinks": {"up": {"password": "(hidden)"}}})x", "placeholder");
    const auto moved =
        accepted(*site, R"({"uplinks": {"up": {"url": "mqtts://new", "password": "b"}}})");
    expect_forbidden(*moved, R"({"uplinks": {"up": {"url": "mqtt://evil"}}})", "given again");

    // Nor one that is put in the file later.
    REQUIRE(write_overrides(file.folder(), {overrides_of(*moved)}));
    CHECK(file.load()->uplinks[0].urls[0].endpoint.host == "new");
    std::string text = plant("full");
    file.write(text.replace(text.find("hunter2"), 7, "newer"));
    CHECK(file.load()->uplinks[0].urls[0].endpoint.host == "one");
    CHECK_THAT(file.load()->warnings.at(0), ContainsSubstring("do not fit"));
}

TEST_CASE("an override persists until the file changes that key") {
    const SiteFile file{plant("tuning")};
    const auto tuned = accepted(*file.load(), R"({"alarms": {"warm": {"above": 85}},
        "devices": {"meter": {"interval": "9s", "report": "change"}}})");
    REQUIRE(write_overrides(file.folder(), {overrides_of(*tuned)}));

    file.write("# a comment\n" + plant("tuning", "interval: '2s', address: 7"));
    CHECK(file.load()->devices[3]->interval == 9s);
    file.write(plant("tuning", "interval: 3s"));
    CHECK(file.load()->devices[3]->interval == 3s);
    CHECK(file.load()->devices[3]->report == Report::change);
    file.write(plant("tuning", ""));
    CHECK(file.load()->devices.size() == 3);
    CHECK(file.load()->alarms[0].above == 85);
}

TEST_CASE("overrides of the current format load, and others do no harm") {
    const SiteFile file{plant("tuning")};
    const auto stored = std::filesystem::path{"tests/agent/config/overrides-1.json"};
    std::filesystem::copy_file(stored, file.folder() / "overrides.json");
    CHECK(file.load()->devices[3]->interval == 9s);
    CHECK(read_overrides(file.folder())->trial->uplink == "up");

    file.write("{\"format\": 1, \"overr", "overrides.json");
    CHECK_THAT(file.load()->warnings.at(0), ContainsSubstring("is damaged"));
    file.write(R"({"format": 2})", "overrides.json");
    CHECK_THAT(file.errors(), ContainsSubstring("newer fieldferry"));
}

TEST_CASE("what is shown hides secrets, and can be loaded again") {
    const auto site = accepted(
        *SiteFile{plant("full")}.load(),
        R"({"uplinks": {"up": {"proxy": "http://a:hunter4@p:1", "password": "hunter5"}}})");
    const std::string shown = shown_config(*site, SiteFile::platforms());
    CHECK_THAT(shown, !ContainsSubstring("hunter") && ContainsSubstring(R"("above":80)") &&
                          ContainsSubstring(R"("max":9)"));
    for (const auto& [key, value] : shown_overrides(*site, SiteFile::platforms())) {
        CHECK(value == "\"(hidden)\"");
    }
    const auto plain = SiteFile{plant("full")}.load();
    CHECK(changed_keys(*plain, *SiteFile{shown_config(*plain, SiteFile::platforms())}.load()) ==
          std::vector<std::string>{"uplinks.tb.token", "uplinks.up.password"});
}

} // namespace
} // namespace fieldferry::config
