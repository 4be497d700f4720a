#include <set>

#include "agent/devices/plugins.hpp"
#include "agent/scan/flags.hpp"
#include "agent/scan/progress.hpp"
#include "agent/scan/report.hpp"
#include "tests/support/catch.hpp"

namespace fieldferry::scan {
namespace {

using namespace std::chrono_literals;

ScanOptions serial_options(Flags flags = {}) {
    flags["--serial"] = {"/nowhere/tty"};
    return parse_flags(flags).value();
}

std::vector<std::string> describe_all(ScanOrder& order, const ScanOptions& options) {
    std::vector<std::string> targets;
    while (const auto target = order.next()) {
        targets.push_back(describe(options.link, *target));
    }
    return targets;
}

TEST_CASE("every target is visited once, most likely first") {
    const ScanOptions options = serial_options();
    const std::array factory{LineSettings{115200, {}}};
    ScanOrder order{options.modes, options.addresses, factory};
    const std::vector<std::string> targets = describe_all(order, options);
    CHECK(targets.size() == std::size_t{8} * 3 * 256);
    CHECK(std::set(targets.begin(), targets.end()).size() == targets.size());
    CHECK(targets.front() == "address 1 at 9600 8N1");
    const auto position = [&](const char* target) {
        return std::ranges::find(targets, target) - targets.begin();
    };
    CHECK(position("address 1 at 115200 8N1") < position("address 1 at 19200 8N1"));
    CHECK(position("address 247 at 9600 8E1") < position("address 11 at 9600 8E1"));
    CHECK(position("address 1 at 1200 8O1") < position("address 200 at 9600 8N1"));
}

TEST_CASE("line settings at which a device was found are tried first") {
    const ScanOptions options = serial_options(
        {{"--baud", {"9600,2400", "9600"}}, {"--format", {"8e1"}}, {"--addresses", {"3, 1-3"}}});
    ScanOrder order{options.modes, options.addresses, {}};
    order.prioritise(options.modes.at(1));
    const std::vector<std::string> targets = describe_all(order, options);
    REQUIRE(targets.size() == 6);
    CHECK(targets[1] == "address 2 at 2400 8E1");
}

TEST_CASE("all invalid flags are reported together") {
    const auto options = parse_flags({{"--tcp", {"host:0x"}},
                                      {"--baud", {"9600"}},
                                      {"--addresses", {"9-3,256,"}},
                                      {"--timeout", {"5"}},
                                      {"--driver", {"kh150"}}});
    REQUIRE_FALSE(options);
    for (const char* part : {"`host:0x`", "--baud is only for --serial", "`9-3`", "`256`", "not ``",
                             "--timeout accepts", "kh105"}) {
        CHECK_THAT(options.error(), ContainsSubstring(part));
    }
    CHECK_FALSE(parse_flags({}));
}

TEST_CASE("the remaining time is estimated from the progress so far") {
    CHECK(progress_text(0, 8, 0s) == "[....................] 0%");
    CHECK(progress_text(2, 8, 60s) == "[#####...............] 25%, 3 min left");
    CHECK(progress_text(6, 8, 60s) == "[###############.....] 75%, 20 s left");
}

TEST_CASE("text from a device cannot escape its YAML comment") {
    const Finding finding{
        .identity = {{"vendor", "a\nb: c\u2028d"}},
        .settings = {{"points.x.table", "input"}, {"points.x.unit", "a: b", "why"}}};
    const ScanResult result{
        .found = {{devices::load_driver("modbus").value(), {{{}, Framing::ascii}, 7}, finding}},
        .echo = true,
        .complete = true};
    CHECK(to_configuration(serial_options({{"--timeout", {"2s"}}}).link, result) == R"(links:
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

class WritingProbeDriver final : public Driver {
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
    Prober prober{serial_options().link, {}, stop};
    CHECK_FALSE(prober.ping(WritingProbeDriver{}, {}));
    CHECK(prober.failure().empty()); // the port does not exist, and was not even opened
}

} // namespace
} // namespace fieldferry::scan
