#pragma once

#include <memory>
#include <string>

#include "agent/config/link_settings.hpp"
#include "agent/simulation/bus.hpp"
#include "agent/simulation/fd_handler.hpp"

// Opens the device side of each kind of link, or returns an error.
namespace fieldferry::simulation {

using PeerResult = tl::expected<FdHandlers, std::string>;

/// A pty, and a symlink to it at `path` for as long as the handler exists.
PeerResult open_serial_peer(const std::string& path, std::shared_ptr<SimulatedBus> bus, bool pace);

/// Two such ptys, each of which receives what is written to the other.
PeerResult open_serial_cable(const std::string& one_end, const std::string& other_end);

/// A server for any number of clients.
PeerResult open_tcp_peer(const net::Endpoint& endpoint, const std::shared_ptr<SimulatedBus>& bus,
                         bool any_host);

/// A dial-in client, such as a DTU. It always reconnects.
PeerResult open_dial_in_peer(const config::LinkSettings& link, std::shared_ptr<SimulatedBus> bus,
                             bool any_host);

} // namespace fieldferry::simulation
