#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "agent/base/net/sockets.hpp"

namespace fieldferry::net {

using Addresses = Result<std::vector<SocketAddress>>;

enum class Resolve : std::uint8_t { numeric_only, names };

/// With `names` it blocks for as long as the DNS server takes.
Addresses resolve(const Endpoint& endpoint, Resolve what);

/// Finds a host's addresses. A name is resolved on a detached thread, so no caller has to block.
class Lookup {
public:
    explicit Lookup(const Endpoint& endpoint);

    /// Empty while the lookup is in progress.
    [[nodiscard]] std::optional<Addresses> result() const;
    /// The same, after waiting for it until `deadline`.
    [[nodiscard]] std::optional<Addresses> wait(const Waiter& waiter,
                                                Steady::time_point deadline) const;

private:
    struct Shared;
    std::shared_ptr<Shared> shared_;
};

} // namespace fieldferry::net
