#include <atomic>
#include <csignal>
#include <cstdio>

#include <fmt/core.h>

#include "agent/cli/command.hpp"
#include "agent/scan/flags.hpp"
#include "agent/scan/progress.hpp"
#include "agent/scan/report.hpp"

namespace fieldferry::cli {
namespace {

std::atomic<bool> scan_stopped{false};

/// A second Ctrl-C ends the program at once.
void stop_scan_on_signals() {
    struct sigaction action {};
    action.sa_handler = [](int /*signal*/) { scan_stopped = true; };
    action.sa_flags = static_cast<int>(SA_RESETHAND | SA_RESTART);
    sigaction(SIGINT, &action, nullptr);
    sigaction(SIGTERM, &action, nullptr);
}

scan::ScanResult scan_with_progress(const scan::ScanOptions& options) {
    scan::Progress progress;
    progress.print_line(
        "Scanning, most likely settings first. Press Ctrl-C to stop and print what was found.");
    const auto on_target = [&](const scan::ScanTarget& target, std::size_t done,
                               std::size_t total) {
        progress.show(done, total, describe(options.link, target));
    };
    const auto on_found = [&](const scan::FoundDevice& found) {
        progress.print_line(fmt::format("found {}, {}", found.driver->info().name,
                                        describe(options.link, found.target)));
    };
    return run_scan(options, {on_target, on_found}, scan_stopped);
}

const char* no_device_message(const scan::ScanOptions& options, const scan::ScanResult& result) {
    if (!result.complete) {
        return "no device was found before the scan was stopped";
    }
    return options.link.kind == config::LinkKind::serial
               ? "no device was found; check its power, swap the A and B wires, or try other "
                 "--addresses, --baud and --format, `--framing ascii` or a longer --timeout"
               : "no device was found; check the port and a serial server's line settings, or try "
                 "other --addresses, `--framing ascii` or a longer --timeout";
}

Exit scan_link(const Arguments& arguments) {
    const auto options = scan::parse_flags(arguments.given);
    if (!options) {
        throw ExitError(Exit::usage, options.error());
    }
    stop_scan_on_signals();
    const scan::ScanResult result = scan_with_progress(*options);
    for (const scan::ScanTarget& target : result.unidentified) {
        fmt::print(
            stderr,
            "received bytes that are not a valid reply near {}; possible causes: two devices with "
            "the same address, another master, noise, or a device that needs a longer --timeout\n",
            describe(options->link, target));
    }
    if (arguments.json) {
        fmt::print("{}", to_json_list(options->link, result));
    } else if (!result.found.empty()) {
        fmt::print("{}", to_configuration(options->link, result));
    }
    if (!result.failure.empty()) {
        throw ExitError(Exit::failure, "the scan cannot continue: " + result.failure);
    }
    if (result.found.empty()) {
        throw ExitError(Exit::failure, no_device_message(*options, result));
    }
    return Exit::success;
}

ArgumentSpec scan_list_flag(const char* name, const char* help) {
    return {.name = name, .help = help, .placeholder = "LIST", .repeated = true};
}

const SubcommandRegistration scan_registration{{
    .name = "scan",
    .summary = "Find devices and their line settings (read-only), and print a configuration",
    .argument_specs =
        {{"--serial", "The serial port to scan", "PATH"},
         {"--tcp", "The host to scan (default port: 502)", "HOST:PORT"},
         scan_list_flag("--addresses",
                        "Device addresses (slave IDs), such as 1-50 or 1,7,20-30 (default: 0-255)"),
         scan_list_flag(
             "--baud", "Baud rates, such as 9600,19200 (default: eight rates from 1200 to 115200)"),
         scan_list_flag("--format",
                        "Data bits, parity and stop bits, such as 8E1 (default: 8N1,8E1,8O1)"),
         scan_list_flag("--framing", "tcp, rtu or ascii (default: rtu; with --tcp, tcp,rtu)"),
         scan_list_flag("--driver", "Scan only with these drivers (default: all)"),
         {"--timeout", "The timeout for a first reply (default: 100ms; with --tcp, 300ms)", "TIME"},
         {"--rs485",
          "RS-485 direction control (DE/RE) of a built-in port: true, rts-high or rts-low",
          "MODE"}},
    .examples = "Examples:\n"
                "  fieldferry scan --serial /dev/ttyUSB0 > site.yaml\n"
                "  fieldferry scan --serial /dev/ttyUSB0 --addresses 1-10 --baud 9600\n"
                "  fieldferry scan --tcp 192.0.2.10:502 --json",
    .run = scan_link,
}};

} // namespace
} // namespace fieldferry::cli
