#pragma once

#include <memory>

#include "agent/server/port.hpp"
#include "tests/simulation/world/history.hpp"

namespace fieldferry::sim {

/// The Modbus TCP clients of the agent's server. Each request has a connection of its own, so they
/// can overlap. A request does nothing while the port is closed.
class Panel {
public:
    explicit Panel(History& history) : history_(history) {}

    /// Takes the place of the server's socket.
    std::unique_ptr<server::Port> open_port(server::Unit& unit);
    /// The agent's process has ended.
    void close();

    void read(const Site& site, std::size_t slot);
    /// `command` has the slot and one value.
    void write(const Site& site, Command command);
    [[nodiscard]] std::size_t open_requests() const;

private:
    class Port;

    History& history_;
    Port* port_ = nullptr;
};

} // namespace fieldferry::sim
