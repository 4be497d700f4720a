#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include <fieldferry/time.hpp>

namespace fieldferry::server {

class Unit;

struct ClientStatus {
    std::string peer; ///< "192.0.2.50:49152"
    Timestamp since;
    std::uint64_t requests = 0;
};

struct PortStatus {
    bool open = false;
    std::string problem;
    std::vector<ClientStatus> clients; ///< TCP only
    std::uint64_t connections = 0;
    std::uint64_t denied = 0; ///< connections from outside `allow`
};

/// A server's I/O: it passes bytes between clients and their sessions, on a thread of its own, and
/// calls `Unit::check_polling`. When destroyed, it sends each session's last reply. Thread-safe.
class Port {
public:
    virtual ~Port() = default;

    /// The unit has new settings, for the same port.
    virtual void settings_changed() = 0;
    [[nodiscard]] virtual PortStatus status() const = 0;
};

/// `unit` outlives the port. `on_problem` is called, on any thread, when `problem` has changed.
using OpenPort = std::function<std::unique_ptr<Port>(Unit& unit, std::function<void()> on_problem)>;

/// A socket or a serial port. If it cannot be opened, it is tried again every second.
std::unique_ptr<Port> open_port(Unit& unit, std::function<void()> on_problem);

} // namespace fieldferry::server
