#include "agent/scan/flags.hpp"

#include <algorithm>
#include <filesystem>

#include <fmt/core.h>

#include "agent/base/log.hpp"
#include "agent/base/text.hpp"
#include "agent/base/units.hpp"
#include "agent/devices/plugins.hpp"

namespace fieldferry::scan {
namespace {

constexpr std::uint16_t modbus_port = 502;
constexpr Duration network_ping_timeout{300};

std::optional<int> integer_within(std::string_view text, int low, int high) {
    const auto number = parse_integer(trim(text));
    return number && *number >= low && *number <= high ? std::optional{static_cast<int>(*number)}
                                                       : std::nullopt;
}

/// "7" or "1-50"
std::optional<std::pair<int, int>> parse_address_range(std::string_view text) {
    const std::size_t dash = text.find('-');
    const auto first = integer_within(text.substr(0, dash), 0, 255);
    if (!first) {
        return std::nullopt;
    }
    const auto last =
        dash == std::string_view::npos ? first : integer_within(text.substr(dash + 1), *first, 255);
    return last ? std::optional{std::pair{*first, *last}} : std::nullopt;
}

std::optional<int> parse_scan_baud(std::string_view text) {
    return integer_within(text, 50, 4'000'000);
}

std::optional<Framing> parse_scan_framing(std::string_view text) {
    for (const Framing framing : {Framing::tcp, Framing::rtu, Framing::ascii}) {
        if (lower(text) == to_string(framing)) {
            return framing;
        }
    }
    return std::nullopt;
}

std::optional<Duration> parse_scan_timeout(std::string_view text) {
    const auto timeout = parse_duration(text);
    return timeout > Duration{0} && timeout <= std::chrono::minutes{1} ? timeout : std::nullopt;
}

std::optional<config::Rs485> parse_scan_rs485(std::string_view text) {
    if (text == "rts-high" || text == "rts-low") {
        return text == "rts-high" ? config::Rs485::rts_high : config::Rs485::rts_low;
    }
    if (const auto on = parse_switch(text)) {
        return *on ? config::Rs485::kernel : config::Rs485::adapter;
    }
    return std::nullopt;
}

/// Collects all errors, so that they are reported together.
class FlagReader {
public:
    explicit FlagReader(const Flags& flags) : flags_(flags) {}

    tl::expected<ScanOptions, std::string> read() {
        if (has("--serial") == has("--tcp")) {
            return tl::unexpected<std::string>{
                "scan needs either `--serial PATH` or `--tcp HOST:PORT`"};
        }
        if (has("--serial")) {
            read_serial();
        } else {
            read_network();
        }
        for (const auto& [first, last] :
             list("--addresses", "0-255", parse_address_range,
                  "addresses from 0 to 255, such as 1-50 or 1,7,20-30")) {
            for (int address = first; address <= last; ++address) {
                options_.addresses.push_back(address);
            }
        }
        for (const Duration timeout :
             list("--timeout", "", parse_scan_timeout, "a time up to 1m, such as 200ms")) {
            options_.link.timeout = std::max(options_.link.timeout, timeout);
            options_.timeouts = {timeout, true, options_.link.timeout};
        }
        read_drivers();
        if (!errors_.empty()) {
            return tl::unexpected{join(errors_, "\n")};
        }
        return std::move(options_);
    }

private:
    [[nodiscard]] bool has(const std::string& flag) const { return flags_.contains(flag); }

    /// A flag's values may be repeated, or joined by commas.
    template <typename Item>
    std::vector<Item> list(const std::string& flag, const std::string& fallback,
                           std::optional<Item> (*parse)(std::string_view), const char* expected) {
        std::vector<Item> items;
        if (!has(flag) && fallback.empty()) {
            return items;
        }
        const std::string text = has(flag) ? join(flags_.at(flag), ",") : fallback;
        for (const std::string_view word : split(text, ',')) {
            if (const auto item = parse(trim(word))) {
                items.push_back(*item);
            } else {
                errors_.push_back(
                    fmt::format("{} accepts {}, not `{}`", flag, expected, printable(word)));
            }
        }
        return items;
    }

    std::vector<Framing> framings(const std::string& fallback) {
        return list("--framing", fallback, parse_scan_framing, "tcp, rtu or ascii");
    }

    void read_serial() {
        config::LinkSettings& link = options_.link;
        link.name = "bus";
        link.kind = config::LinkKind::serial;
        // The configuration may be saved in any folder.
        std::error_code empty_path;
        link.path =
            std::filesystem::absolute(flags_.at("--serial").back(), empty_path).lexically_normal();
        if (empty_path) {
            errors_.emplace_back("--serial needs a path, such as /dev/ttyUSB0");
        }
        for (const auto rs485 :
             list("--rs485", "", parse_scan_rs485, "true, rts-high or rts-low")) {
            link.rs485 = rs485;
        }
        const auto bauds = list("--baud", "9600,19200,115200,38400,4800,57600,2400,1200",
                                parse_scan_baud, "baud rates, such as 9600 or 9600,19200");
        // A receiver checks only the first stop bit, so 8N1 finds 8N2 too.
        const auto formats =
            list("--format", "8N1,8E1,8O1", parse_format, "formats, such as 8N1 or 8N1,8E1");
        for (const Framing framing : framings("rtu")) {
            if (framing == Framing::tcp) {
                errors_.emplace_back("with --serial, --framing must be rtu or ascii");
            }
            for (const int baud : bauds) {
                for (const LineFormat format : formats) {
                    options_.modes.push_back({{baud, format}, framing});
                }
            }
        }
    }

    void read_network() {
        const std::string& text = flags_.at("--tcp").back();
        const auto endpoint = net::parse_endpoint(text, modbus_port);
        if (!endpoint) {
            errors_.push_back(fmt::format("--tcp needs HOST:PORT, such as 192.0.2.10:502, not `{}`",
                                          printable(text)));
        }
        options_.link.name = "net";
        options_.link.endpoint = endpoint.value_or(net::Endpoint{});
        options_.timeouts.ping = network_ping_timeout;
        for (const char* flag : {"--baud", "--format", "--rs485"}) {
            if (has(flag)) {
                errors_.push_back(fmt::format("{} is only for --serial; configure a serial "
                                              "server's line settings on the server itself",
                                              flag));
            }
        }
        for (const Framing framing : framings("tcp,rtu")) {
            options_.modes.push_back({{}, framing});
        }
    }

    void read_drivers() {
        const std::string names =
            join(has("--driver") ? flags_.at("--driver") : devices::driver_names(), ",");
        for (const std::string_view name : split(names, ',')) {
            if (auto driver = devices::load_driver(std::string{trim(name)})) {
                options_.drivers.push_back(std::move(*driver));
            } else if (has("--driver") || names.empty()) {
                errors_.push_back(driver.error());
            } else {
                log::warning("{}", driver.error());
            }
        }
    }

    const Flags& flags_;
    ScanOptions options_;
    std::vector<std::string> errors_;
};

} // namespace

tl::expected<ScanOptions, std::string> parse_flags(const Flags& flags) {
    return FlagReader{flags}.read();
}

} // namespace fieldferry::scan
