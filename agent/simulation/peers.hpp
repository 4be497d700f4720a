#pragma once

#include <memory>
#include <string>

#include "agent/config/link_settings.hpp"
#include "agent/simulation/bus.hpp"
#include "agent/simulation/event_handler.hpp"

// The far end of each kind of link, or why it cannot be played.
namespace fieldferry::simulation {

using PeerResult = tl::expected<EventHandlers, std::string>;

/// A pty, and a symlink to it at `path` for as long as the actor lives.
PeerResult open_serial_peer(const std::string& path, std::shared_ptr<Bus> bus, bool pace);

/// A server for any number of clients.
PeerResult open_tcp_peer(const net::Endpoint& endpoint, const std::shared_ptr<Bus>& bus,
                         bool any_host);

/// A device that dials in, and dials again for ever.
PeerResult open_dial_in_peer(const config::LinkSettings& link, std::shared_ptr<Bus> bus,
                             bool any_host);

} // namespace fieldferry::simulation
