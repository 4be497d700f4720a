#pragma once

#include <optional>
#include <string>
#include <vector>

#include "agent/base/fd.hpp"
#include "agent/base/net/sockets.hpp"

// Descriptors that never block.
namespace fieldferry::simulation {

/// What is waiting, which may be nothing; no value once the far end has gone.
std::optional<Bytes> read_some(const Fd& fd);

/// False when not all would go. Frames are small, so the far end has then stopped reading.
bool write_all(const Fd& fd, ByteView bytes);

/// A wildcard host stands for loopback. Others than loopback are refused unless `any_host`.
tl::expected<std::vector<net::SocketAddress>, std::string>
resolve_simulated(const net::Endpoint& endpoint, bool any_host);

} // namespace fieldferry::simulation
