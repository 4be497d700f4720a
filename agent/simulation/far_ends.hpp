#pragma once

#include <memory>
#include <string>

#include "agent/config/link_settings.hpp"
#include "agent/simulation/actor.hpp"
#include "agent/simulation/bus.hpp"

// The far end of each kind of link, or why it cannot be played.
namespace fieldferry::simulation {

using FarEnd = tl::expected<Actors, std::string>;

/// A pty, and a symlink to it at `path` for as long as the actor lives.
FarEnd serial_far_end(const std::string& path, std::shared_ptr<Bus> bus, bool pace);

/// A server for any number of clients.
FarEnd tcp_far_end(const net::Endpoint& endpoint, const std::shared_ptr<Bus>& bus, bool any_host);

/// A device that dials in, and dials again for ever.
FarEnd listen_far_end(const config::LinkSettings& link, std::shared_ptr<Bus> bus, bool any_host);

} // namespace fieldferry::simulation
