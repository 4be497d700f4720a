#include "agent/simulation/simulation.hpp"

#include <algorithm>
#include <iterator>
#include <map>

#include "agent/base/log.hpp"
#include "agent/base/net/waiter.hpp"
#include "agent/config/server_settings.hpp"
#include "agent/simulation/peers.hpp"

namespace fieldferry::simulation {
namespace {

using config::LinkKind;

/// Links that lead to the same server or port reach the same devices.
std::string peer_key(const config::LinkSettings& link) {
    switch (link.kind) {
    case LinkKind::serial: return "serial " + link.path;
    case LinkKind::tcp: return "tcp " + to_string(link.endpoint);
    case LinkKind::listen: break;
    }
    return "listen " + link.name;
}

std::string location_text(const config::LinkSettings& link, LineSettings line) {
    switch (link.kind) {
    case LinkKind::serial:
        return fmt::format("on {} at {} {}", link.path, line.baud, to_string(line.format));
    case LinkKind::tcp: return "listening on " + to_string(link.endpoint);
    case LinkKind::listen: break;
    }
    return "dialling " + to_string(link.endpoint);
}

std::unique_ptr<Simulator> make_simulator(const config::DeviceSettings& device,
                                          const config::LinkSettings& link) {
    if (!link.handshake || link.identity.empty()) {
        return device.driver->simulate(device.setup);
    }
    // So that the device reports the same identity as in its registration packet.
    DeviceSetup setup = device.setup;
    setup.options.set("identity", std::string{as_text(link.identity)});
    return device.driver->simulate(setup);
}

PeerResult open_peer(const config::LinkSettings& link, const std::shared_ptr<SimulatedBus>& bus,
                     SimulationOptions options) {
    switch (link.kind) {
    case LinkKind::serial: return open_serial_peer(link.path, bus, options.pace);
    case LinkKind::tcp: return open_tcp_peer(link.endpoint, bus, options.any_host);
    case LinkKind::listen: break;
    }
    return open_dial_in_peer(link, bus, options.any_host);
}

} // namespace

tl::expected<Simulation, std::vector<std::string>>
Simulation::open(const config::Settings& settings, SimulationOptions options) {
    std::map<std::string, const config::LinkSettings*> links;
    for (const config::LinkSettings& link : settings.links) {
        links[link.name] = &link;
    }
    Simulation simulation;
    std::map<std::string, std::shared_ptr<SimulatedBus>> buses;
    std::vector<std::string> problems;
    for (const auto& device : settings.devices) {
        if (device->link.empty()) {
            continue;
        }
        const config::LinkSettings& link = *links.at(device->link);
        const std::string& driver = device->driver->info().name;
        auto simulator = make_simulator(*device, link);
        if (!simulator) {
            log::warning("device {}: the driver {} has no simulator", device->name, driver);
            continue;
        }
        std::shared_ptr<SimulatedBus>& bus = buses[peer_key(link)];
        if (!bus) {
            bus = std::make_shared<SimulatedBus>();
            if (PeerResult peer = open_peer(link, bus, options)) {
                std::move(peer->begin(), peer->end(), std::back_inserter(simulation.handlers_));
            } else {
                problems.push_back(fmt::format("link {}: {}", link.name, peer.error()));
            }
        }
        bus->add(std::move(simulator));
        const Placement& placement = device->setup.placement;
        simulation.devices_.push_back({device->name, driver, placement.address, link.name,
                                       location_text(link, placement.line)});
    }
    simulation.add_cables(settings);
    if (simulation.devices_.empty() && simulation.cables_.empty()) {
        problems.emplace_back("the configuration has no device that can be simulated");
    }
    if (!problems.empty()) {
        return tl::unexpected{std::move(problems)};
    }
    return simulation;
}

void Simulation::add_cables(const config::Settings& settings) {
    for (const auto& server : settings.servers) {
        if (!server->is_serial()) {
            continue;
        }
        const std::string client_path = server->port.path + ".client";
        if (PeerResult cable = open_serial_cable(server->port.path, client_path)) {
            std::move(cable->begin(), cable->end(), std::back_inserter(handlers_));
            cables_.push_back({server->name, client_path});
        } else {
            // Not an error: a real panel may be tried against simulated devices.
            log::warning("server {} gets no simulated port: {}", server->name, cable.error());
        }
    }
}

void Simulation::run(const Fd& stop) {
    std::vector<pollfd> descriptors;
    FdHandlers new_handlers;
    while (true) {
        descriptors.clear();
        Steady::time_point due = never;
        for (const auto& handler : handlers_) {
            descriptors.push_back(handler->poll_entry());
            due = std::min(due, handler->due());
        }
        descriptors.push_back({stop.get(), POLLIN, 0});
        net::wait_for_any(descriptors, due);
        if (descriptors.back().revents != 0) {
            return;
        }
        const Steady::time_point now = Steady::now();
        for (std::size_t i = 0; i < handlers_.size(); ++i) {
            const bool ready = descriptors[i].revents != 0;
            if ((ready || handlers_[i]->due() <= now) &&
                !handlers_[i]->handle(ready, now, new_handlers)) {
                handlers_[i].reset();
            }
        }
        std::erase(handlers_, nullptr);
        std::move(new_handlers.begin(), new_handlers.end(), std::back_inserter(handlers_));
        new_handlers.clear();
    }
}

} // namespace fieldferry::simulation
