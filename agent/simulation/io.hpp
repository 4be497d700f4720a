#pragma once

#include <optional>
#include <string>
#include <vector>

#include "agent/base/fd.hpp"
#include "agent/base/net/sockets.hpp"

// Non-blocking I/O on file descriptors.
namespace fieldferry::simulation {

/// The available bytes, possibly none. No value after the peer has closed the connection.
std::optional<Bytes> read_some(const Fd& fd);

/// False on a partial write. Frames are small, so that means the peer has stopped reading.
bool write_all(const Fd& fd, ByteView bytes);

/// A wildcard host means loopback. Other addresses are rejected unless `any_host` is set.
tl::expected<std::vector<net::SocketAddress>, std::string>
resolve_simulated(const net::Endpoint& endpoint, bool any_host);

} // namespace fieldferry::simulation
