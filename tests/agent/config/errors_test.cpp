#include "tests/agent/config/site_file.hpp"

namespace fieldferry::config {
namespace {

using test::SiteFile;

void expect_error(const std::string& text, const std::string& expected) {
    INFO(text.substr(0, 500));
    CHECK_THAT(SiteFile{text}.errors(), ContainsSubstring(expected));
}

std::string with_devices(const std::string& devices) {
    return "links: {bus: {serial: tty}}\ndevices: {" + devices + "}\n";
}

std::string with_points(const std::string& points) {
    return with_devices("d: {driver: modbus, link: bus, points: {" + points + "}}");
}

std::string repeated(int count, const std::string& before, const std::string& after) {
    std::string text;
    for (int i = 0; i < count; ++i) {
        text.append(before).append(std::to_string(i)).append(after);
    }
    return text;
}

TEST_CASE("all errors are reported at once, by line, each with its fix") {
    CHECK(SiteFile{R"(links:
  bus: {serial: tty, baud: fast}
devices:
  d:
    driver: modbus
    link: buss
    intervall: 5s
    points:
      a: {register: 1, type: i17}
      b: {table: input, register: 2, writable: true}
      c: {register: 3, max: 5}
      c: {register: 4}
alarms:
  high: {point: e.a, above: 1}
)"}
              .errors() ==
          "site.yaml:2: links.bus.baud: must be a whole number from 50 to 4000000, not `fast`\n"
          "site.yaml:6: devices.d.link: unknown link `buss`; did you mean `bus`?\n"
          "site.yaml:7: devices.d: unknown key `intervall`; did you mean `interval`?\n"
          "site.yaml:9: devices.d.points.a.type: must be one of u16, i16, u32, i32, u64, i64, f16, "
          "f32, f64, bcd16, bcd32, string, bool, not `i17`; did you mean `i16`?\n"
          "site.yaml:10: devices.d.points.b.writable: Modbus cannot write the input table; only "
          "holding registers and coils are writable\n"
          "site.yaml:11: devices.d.points.c: `min`, `max`, `guarded` and `verify` are for a point "
          "that is `writable`; to limit a reading's range, use `valid`\n"
          "site.yaml:12: the key `c` is repeated from line 11; keep one\n"
          "site.yaml:14: alarms.high.point: unknown device `e`; choose from d");
}

TEST_CASE("errors in the agent section, uplinks and links") {
    const auto uplink = [](const std::string& keys) {
        return "agent: {id: a}\nuplinks: {u: {" + keys + "}}";
    };
    expect_error("uplinks: {u: {url: 'mqtt://h'}}", "agent: {id: plant-1}");
    expect_error("agent: {id: a/b}", "must be a name");
    expect_error("agent: {command_timeout: 10}", "such as 250ms");
    expect_error("console: {listen: '0.0.0.0:80'}", "listens only on loopback");
    expect_error(uplink(""), "needs `url`");
    expect_error(uplink("url: 'tcp://h'"), "must be mqtt://");
    expect_error(uplink("url: 'mqtt://h', tls: {ca: x}"), "use mqtts://");
    expect_error(uplink("url: 'mqtt://h', prefix: 'a/#'"), "without `+`, `#`");
    expect_error(uplink("url: 'mqtt://h', token: x"), "unknown key `token`");
    expect_error(uplink("url: 'mqtt://h', password: '${FIELDFERRY_UNSET}'"), "is not set");
    expect_error(uplink("url: 'mqtt://h', password_file: none"), "No such file");
    expect_error("links: {l: {serial: a, tcp: b}}", "exactly one of");
    expect_error("links: {l: {tcp: b, identity: x}}", "only for a `listen` link");
    expect_error("links: {l: {serial: a}, m: {serial: ./a}}", "same port as `l`");
    expect_error("links: {l: {listen: 'h:1'}, m: {listen: 'h:1'}}", "same dial-in clients as `l`");
    expect_error("links: {l: {listen: 'h:1', heartbeat: 'hex:F'}}", "pairs of digits");
}

TEST_CASE("errors in devices and points") {
    expect_error(with_devices("d: {driver: modbuss, link: bus}"), "did you mean `modbus`?");
    expect_error(with_devices("d: {profile: eastron-sdm63, link: bus}"), "`eastron-sdm630`?");
    expect_error(with_devices("d: {profile: no.yaml, link: bus}"), "no.yaml cannot be read");
    expect_error(with_devices("d: {driver: kh105, link: bus}"), "needs `channels`");
    expect_error(with_devices("d: {driver: kl-m4603, link: bus, framing: tcp}"),
                 "its own protocol");
    expect_error(with_devices("d: {driver: kl-m4603, link: bus, points: {relay9: {}}}"),
                 "no such point");
    expect_error(with_devices("d: {driver: kl-m4603, link: bus, points: {relay1: {name: relay2}}}"),
                 "two points are called `relay2`");
    expect_error(with_points("p: {register: 0, scale: 0}"), "must not be 0");
    expect_error(with_points("p: {register: 0, scale: 0,1}"), "write decimals with a point");
    expect_error(with_points("p: {register: 0, range: {from: [4, 4], to: [0, 1]}}"), "different");
    expect_error(with_points("p: {register: 0, valid: [2, 1]}"), "the lower number first");
    expect_error(with_points("p: {ref: 00001, scale: 2}"), "only a number can have");
    expect_error(with_points("p: {register: 0, writable: true, min: 70000}"), "no value could be");
    expect_error(with_points("p: {register: 0, failsafe: {value: 1, after: 1s}}"), "`writable`");
    expect_error(
        with_points("p: {register: 0, writable: true, max: 5, failsafe: {value: 6, after: 1s}}"),
        "6 is above the maximum of 5");
}

TEST_CASE("an output has one name, also across devices") {
    const std::string coil =
        "{driver: modbus, link: bus, points: {p: {ref: 00001, writable: true}}";
    expect_error(with_devices("a: " + coil + "}, b: " + coil + "}"), "same bits");
    CHECK(
        SiteFile{with_devices("a: " + coil + "}, b: " + coil + ", address: 2}")}.errors().empty());
    const std::string io = "{driver: kl-m4603, link: bus";
    expect_error(with_devices("a: " + io + "}, b: " + io + "}"), "same instrument as `a`");
    CHECK(
        SiteFile{with_devices("a: " + io + "}, b: " + io + ", read_only: true}")}.errors().empty());
}

TEST_CASE("errors in alarms and interlocks") {
    const std::string site = with_points("n: {register: 0}, slow: {register: 1, interval: 2m}, "
                                         "a: {ref: 00001, writable: true}, "
                                         "b: {ref: 00002, writable: true}");
    const auto alarm = [&](const std::string& keys) {
        return site + "alarms: {x: {" + keys + "}}\n";
    };
    expect_error(alarm("point: n, above: 1"), "DEVICE.POINT");
    expect_error(alarm("point: d.slw, above: 1"), "did you mean `slow`?");
    expect_error(alarm("point: d.n"), "needs `above`");
    expect_error(alarm("delay: 1s"), "or else a condition in `when`");
    expect_error(alarm("when: d.a, point: d.n"), "either `when`, or a `point`");
    expect_error(alarm("when: d.a or d.slw > 1"),
                 "x.when: column 8: unknown point `slw`; did you mean `slow`?");
    expect_error(alarm("when: not online(e)"), "column 12: unknown device `e`");
    expect_error(alarm("when: d.n-1 > 0"), "to subtract, put spaces");
    expect_error(alarm("when: d.n / 2"), "a condition must be true or false");
    expect_error(alarm("point: d.n, above: d.a"), "must be a number, or a formula that gives one");
    expect_error(alarm("when: d.a, severity: high"), "info, warning, critical");
    expect_error(alarm("when: d.a, message: " + std::string(501, 'x')), "at most 500 bytes");
    expect_error("agent: {timezone: london}", "agent.timezone: unknown time zone; did you mean");
    expect_error(alarm("point: d.n, equals: full"), "one of its labels");
    expect_error(alarm("point: d.n, above: 1, below: 2"), "could never clear");
    expect_error(alarm("point: d.n, above: 1, hold: {d.n: 1}"), "read-only");
    expect_error(alarm("point: d.slow, above: 1, hold: {d.a: false}"), "between any two polls");
    expect_error(alarm("point: d.n, above: 1, hold: {d.a: on, d.b: on}") +
                     "interlocks: [[d.a, d.b]]",
                 "two points of one interlock");
    expect_error(site + "interlocks: [d.a, d.b]", "a list of two or more");
    expect_error(site + "interlocks: [[d.a, d.a]]", "listed twice");
}

TEST_CASE("broken YAML is explained") {
    expect_error("agent:\n\tid: a\n", "site.yaml:2: this is not valid YAML: indent with spaces");
    expect_error("agent:\n  id: \"a\nlinks: {}\n", "a quote is opened here");
    expect_error("agent: {id: a}\n---\nlinks: {}\n", "a second document");
    expect_error("```yaml\nagent: {}\n```\n", "remove the ```");
    expect_error("agent:\n  id: a\n  data_dir:\u00A0x\nlinks: {}\n", "no-break");
    expect_error("# nothing\n", "the file is empty");
    expect_error(",", "not valid YAML");
    expect_error("a: &a [*a]", "within its own anchor");
}

TEST_CASE("no error quotes a secret") {
    for (const char* keys :
         {"url: 'mqtt://me:hunter2@h'", "url: 'mqtt://h', proxy: 'me:hunter2@h'",
          "url: 'mqtt://h', password: a,hunter2", "url: 'mqtt://h', password:hunter2",
          "url: 'mqtt://h', password: [hunter2]", "url: 'mqtt://h', password: *hunter2"}) {
        const std::string errors =
            SiteFile{std::string{"agent: {id: a}\nuplinks: {u: {"} + keys + "}}"}.errors();
        CHECK_FALSE(errors.empty());
        CHECK_THAT(errors, !ContainsSubstring("hunter2"));
    }
}

TEST_CASE("an error for an exceeded limit states the limit") {
    expect_error("a: " + std::string(100, '[') + std::string(100, ']'), "limit of 64 levels");
    expect_error(std::string((32 << 20) + 1, '#'), "limit of 32MB");
    expect_error("links:\n" + repeated(501, "  l", ": {tcp: h}\n"), "limit of 500 links");

    std::string bomb = "a0: &a0 [x, x, x, x, x, x, x, x]\n";
    for (int level = 1; level < 12; ++level) {
        const std::string alias = "*a" + std::to_string(level - 1) + ',';
        bomb += "a" + std::to_string(level) + ": &a" + std::to_string(level) + " [";
        for (int i = 0; i < 8; ++i) {
            bomb += alias;
        }
        bomb += "x]\n";
    }
    expect_error(bomb, "with its aliases expanded");
    expect_error(with_devices("d: &d {driver: modbus, link: bus, points: {" +
                              repeated(1000, "p", ": {register: 0}, ") + "}}, " +
                              repeated(100, "e", ": *d, ")),
                 "limit of 100,000 points");
}

} // namespace
} // namespace fieldferry::config
