#pragma once

#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "agent/server/port.hpp"
#include "agent/server/unit.hpp"

namespace fieldferry::server {

/// The callbacks are called on any thread, and must not call `apply` or `stop`.
struct ServerServices {
    const polling::DeviceRegistry* registry = nullptr; ///< outlives the gate
    PointAccess::Submit submit;
    OpenPort open_port = server::open_port;
    /// A client has begun or ceased to poll a server with `controller`.
    std::function<void(const std::string& server, bool polled)> on_polled;
    std::function<void()> on_problems;
};

struct ServerStatus {
    std::shared_ptr<const config::ServerSettings> settings;
    UnitStatus unit;
    PortStatus port;
};

/// The running Modbus servers. `apply` and `stop` are for one thread at a time, the rest for any.
class Servers {
public:
    explicit Servers(ServerServices services);

    /// A server that keeps its name and its port keeps its clients.
    void apply(const config::Settings& settings);
    /// Answers the writes that are open, and closes the ports.
    void stop() { apply({}); }

    [[nodiscard]] std::vector<ServerStatus> status() const;
    /// One for each server that cannot open its port.
    [[nodiscard]] std::vector<std::string> problems() const;

private:
    struct Running {
        std::shared_ptr<Unit> unit;
        std::unique_ptr<Port> port;
    };

    void close_unless_in(const config::Settings& settings);
    Running start(const std::shared_ptr<const config::ServerSettings>& settings);

    const ServerServices services_;
    const std::shared_ptr<PointAccess> access_;
    mutable std::mutex mutex_; ///< for changes of `running_`, and for other threads' reads
    std::map<std::string, Running> running_;
};

} // namespace fieldferry::server
