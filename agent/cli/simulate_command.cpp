#include <csignal>
#include <cstdio>

#include <fmt/core.h>
#include <sys/signalfd.h>

#include "agent/base/json_text.hpp"
#include "agent/base/text.hpp"
#include "agent/cli/command.hpp"
#include "agent/simulation/simulation.hpp"

namespace fieldferry::cli {
namespace {

/// Readable once the program is asked to stop.
Fd simulation_stop_signals() {
    sigset_t signals;
    sigemptyset(&signals);
    for (const int signal : {SIGINT, SIGTERM, SIGHUP}) {
        sigaddset(&signals, signal);
    }
    sigprocmask(SIG_BLOCK, &signals, nullptr);
    return Fd{signalfd(-1, &signals, SFD_CLOEXEC)};
}

void print_simulated_cables(const std::vector<simulation::SimulatedCable>& cables, bool json) {
    for (const simulation::SimulatedCable& cable : cables) {
        if (json) {
            fmt::print(
                "{}\n",
                JsonObject{}.add("server", cable.server).add("where", cable.client_path).str());
        } else {
            fmt::print("server {}: connect a Modbus RTU client to {}\n", cable.server,
                       printable(cable.client_path));
        }
    }
}

void print_simulated_devices(const std::vector<simulation::SimulatedDevice>& devices, bool json) {
    std::vector<std::vector<std::string>> rows;
    for (const simulation::SimulatedDevice& device : devices) {
        if (json) {
            fmt::print("{}\n", JsonObject{}
                                   .add("device", device.device)
                                   .add("driver", device.driver)
                                   .add("address", std::int64_t{device.address})
                                   .add("link", device.link)
                                   .add("where", device.where)
                                   .str());
        } else {
            rows.push_back({device.device, device.driver, fmt::format("address {}", device.address),
                            device.where});
        }
    }
    fmt::print("{}ready\n", format_table(rows));
    std::fflush(stdout);
}

Exit simulate(const Arguments& arguments) {
    const auto settings = load_settings(arguments);
    const Fd stop = simulation_stop_signals();
    allow_many_descriptors();
    auto simulated = simulation::Simulation::open(
        *settings, {.pace = arguments.has("--pace"), .any_host = arguments.has("--any-host")});
    if (!simulated) {
        throw ExitError(Exit::failure, join(simulated.error(), "\n"));
    }
    print_simulated_cables(simulated->cables(), arguments.json);
    print_simulated_devices(simulated->devices(), arguments.json);
    simulated->run(stop);
    return Exit::success;
}

const SubcommandRegistration simulate_registration{{
    .name = "simulate",
    .summary = "Simulate the devices of a configuration on their links",
    .argument_specs =
        {{"--pace", "Delay replies on serial links by their transmission time at the baud rate"},
         {"--any-host", "Allow listening on and connecting to non-loopback addresses"}},
    .examples = "Example:\n"
                "  fieldferry simulate -c site.yaml &\n"
                "  fieldferry run -c site.yaml\n\n"
                "A serial link needs an unused path, such as ./bus. It becomes a symlink to a pty.",
    .run = simulate,
}};

} // namespace
} // namespace fieldferry::cli
