#include <set>

#include "agent/devices/plugins.hpp"
#include "agent/scan/flags.hpp"
#include "agent/scan/progress.hpp"
#include "agent/scan/report.hpp"
#include "tests/support/catch.hpp"

namespace fieldferry::scan {
namespace {

using namespace std::chrono_literals;

Request serial_request(Flags flags = {}) {
    flags["--serial"] = {"/nowhere/tty"};
    return parse_flags(flags).value();
}

std::vector<std::string> walk(Itinerary& itinerary, const Request& request) {
    std::vector<std::string> spots;
    while (const auto spot = itinerary.next()) {
        spots.push_back(describe(request.link, *spot));
    }
    return spots;
}

TEST_CASE("every spot is visited once, the likeliest first") {
    const Request request = serial_request();
    const std::array factory{LineSettings{115200, {}}};
    Itinerary itinerary{request.ways, request.addresses, factory};
    const std::vector<std::string> spots = walk(itinerary, request);
    CHECK(spots.size() == std::size_t{8} * 3 * 256);
    CHECK(std::set(spots.begin(), spots.end()).size() == spots.size());
    CHECK(spots.front() == "address 1 at 9600 8N1");
    const auto turn = [&](const char* spot) {
        return std::ranges::find(spots, spot) - spots.begin();
    };
    CHECK(turn("address 1 at 115200 8N1") < turn("address 1 at 19200 8N1"));
    CHECK(turn("address 247 at 9600 8E1") < turn("address 11 at 9600 8E1"));
    CHECK(turn("address 1 at 1200 8O1") < turn("address 200 at 9600 8N1"));
}

TEST_CASE("line settings that have shown a device go first") {
    const Request request = serial_request(
        {{"--baud", {"9600,2400", "9600"}}, {"--format", {"8e1"}}, {"--addresses", {"3, 1-3"}}});
    Itinerary itinerary{request.ways, request.addresses, {}};
    itinerary.favour(request.ways.at(1));
    const std::vector<std::string> spots = walk(itinerary, request);
    REQUIRE(spots.size() == 6);
    CHECK(spots[1] == "address 2 at 2400 8E1");
}

TEST_CASE("all wrong flags are named at once") {
    const auto request = parse_flags({{"--tcp", {"host:0x"}},
                                      {"--baud", {"9600"}},
                                      {"--addresses", {"9-3,256,"}},
                                      {"--timeout", {"5"}},
                                      {"--driver", {"kh150"}}});
    REQUIRE_FALSE(request);
    for (const char* part : {"`host:0x`", "--baud is for --serial", "`9-3`", "`256`", "not ``",
                             "--timeout takes", "kh105"}) {
        CHECK_THAT(request.error(), ContainsSubstring(part));
    }
    CHECK_FALSE(parse_flags({}));
}

TEST_CASE("the time left follows from the pace so far") {
    CHECK(progress_text(0, 8, 0s) == "[....................] 0%");
    CHECK(progress_text(2, 8, 60s) == "[#####...............] 25%, 3 min left");
    CHECK(progress_text(6, 8, 60s) == "[###############.....] 75%, 20 s left");
}

TEST_CASE("a device's text stays in its comment") {
    const Finding finding{
        .identity = {{"vendor", "a\nb: c\u2028d"}},
        .settings = {{"points.x.table", "input"}, {"points.x.unit", "a: b", "why"}}};
    const Outcome outcome{
        .found = {{devices::load_driver("modbus").value(), {{{}, Framing::ascii}, 7}, finding}},
        .echo = true,
        .complete = true};
    CHECK(to_configuration(serial_request({{"--timeout", {"2s"}}}).link, outcome) == R"(links:
  bus: {serial: /nowhere/tty, timeout: 2s, echo: true}
devices:
  modbus_7:
    # vendor: a\x0Ab: c???d
    driver: modbus
    link: bus
    address: 7
    baud: 9600
    format: 8N1
    framing: ascii
    points:
      x:
        table: input
        unit: "a: b"  # why
)");
}

class CarelessDriver final : public Driver {
public:
    [[nodiscard]] const DriverInfo& info() const override { return info_; }
    [[nodiscard]] Created create(const DeviceSetup& /*setup*/) const override { return nullptr; }
    std::optional<Finding> probe(Channel& channel, Framing /*framing*/) const override {
        const auto reply = channel.exchange({.request = {1}, .intent = Intent::write});
        CHECK(reply.error().code.fault == Fault::bad_value);
        return std::nullopt;
    }

private:
    DriverInfo info_;
};

TEST_CASE("a probe's write never reaches the link") {
    const std::atomic<bool> stop{false};
    Prober prober{serial_request().link, {}, stop};
    CHECK_FALSE(prober.knock(CarelessDriver{}, {}));
    CHECK(prober.failure().empty()); // the port does not exist, and was not even opened
}

} // namespace
} // namespace fieldferry::scan
