#include "tests/agent/server/server_rig.hpp"

namespace fieldferry::test {

TEST_CASE("a mistake in a server is reported with its cause") {
    const std::string tcp = "listen: '127.0.0.1:1502', ";
    const auto map = [&](const std::string& points) { return tcp + "points: {" + points + '}'; };
    const std::vector<std::pair<std::string, std::string>> cases{
        {"points: {}", "needs exactly one of `listen`"},
        {tcp, "needs `points`"},
        {map("") + ", baud: 9600", "only for a server with `serial`"},
        {map("") + ", address: 0", "from 1 to 247"},
        {"serial: tty, allow: 10.0.0.0/8, points: {}", "only for a server with `listen`"},
        {"serial: tty, format: 7E1, points: {}", "8 data bits"},
        {"serial: ./bus, points: {}", "the link `bus` already uses this port"},
        {"listen: '127.0.0.1:5020', points: {}", "the link `dtu` already uses"},
        {"listen: 'localhost:8080', points: {}", "the console already uses"},
        {map("") + "}\n  other: {" + map(""), "the server `panel` already uses"},
        {"listen: '0.0.0.0:1502', points: {d.pump: {register: 0, writable: true}}",
         "needs `allow`"},
        {map("d.levle: {register: 0}"), "did you mean `level`"},
        {map("d.level: {}"), "needs a `register`"},
        {map("d.limit: {register: 0}"), "is a parameter"},
        {map("d.level: {register: 0, type: f32}, d.mode: {register: 1}"),
         "holding 1 overlaps `d.level`"},
        {map("d.pump: {register: 0, bit: 3}, d.mode: {register: 0, bits: [0, 3]}"),
         "overlaps `d.pump`"},
        {map("d.level: {register: 0, writable: true}"), "the point is read-only"},
        {map("d.mode: {table: input, register: 0, writable: true}"),
         "cannot write the input table"},
        {map("d.name: {register: 0}"), "needs its `length`"},
        {map("d.name: {register: 0, type: u16}"), "must be string"},
        {map("d.mode: {register: 0, type: string, length: 2}"), "cannot be string"},
        {map("d.mode: {register: 0, scale: 0}"), "must not be 0"},
        {map("d.pump: {register: 0, scale: 2}"), "only a number can be scaled"},
        {map("d.pump: {register: 0, invalid: 2}"), "only be 0 or 1"},
        {map("d.mode: {register: 0, invalid: 70000}"), "not a raw value of u16"},
        {map("d.mode: {register: 0, scale_register: 1}"), "unknown key `scale_register`"}};
    for (const auto& [keys, expected] : cases) {
        const std::string errors = SiteFile{site_with_server(keys)}.errors();
        INFO(keys << " gives " << errors);
        CHECK(errors.find(expected) != std::string::npos);
    }
}

TEST_CASE("a server that is allowed but unwise gets a warning") {
    const auto warnings = [](const std::string& keys) {
        return join(SiteFile{site_with_server(keys)}.load()->warnings);
    };
    CHECK(warnings("serial: tty, points: {d.level: {register: 0, type: u16}}").empty());
    CHECK(warnings("serial: tty, points: {d.level: {register: 0}}").find("rounded") !=
          std::string::npos);
    CHECK(
        warnings("serial: tty, points: {d.wipe: {register: 0, writable: true}}").find("guarded") !=
        std::string::npos);
    CHECK(warnings("listen: '0.0.0.0:1502', controller: true, points: {}").find("any host") !=
          std::string::npos);
}

} // namespace fieldferry::test
