#pragma once

#include <memory>
#include <string>
#include <vector>

#include "agent/base/fd.hpp"
#include "agent/config/settings.hpp"
#include "agent/simulation/fd_handler.hpp"

namespace fieldferry::simulation {

struct SimulationOptions {
    bool pace = false;     ///< delay serial replies by their transmission time
    bool any_host = false; ///< allow non-loopback addresses
};

/// A simulated device, and where it can be reached.
struct SimulatedDevice {
    std::string device;
    std::string driver;
    int address = 0;
    std::string link;
    std::string where; ///< "on /tmp/bus at 9600 8N1"
};

/// A cable to a serial server's port.
struct SimulatedCable {
    std::string server;
    std::string client_path; ///< the end for the user's Modbus client
};

/// Simulates the devices of a configuration on their links, on the calling thread.
class Simulation {
public:
    /// Opens every pty and port, or returns an error for each link that fails.
    static tl::expected<Simulation, std::vector<std::string>> open(const config::Settings& settings,
                                                                   SimulationOptions options);

    [[nodiscard]] const std::vector<SimulatedDevice>& devices() const { return devices_; }
    [[nodiscard]] const std::vector<SimulatedCable>& cables() const { return cables_; }

    /// Runs until `stop` becomes readable.
    void run(const Fd& stop);

private:
    void add_cables(const config::Settings& settings);

    std::vector<SimulatedDevice> devices_;
    std::vector<SimulatedCable> cables_;
    FdHandlers handlers_;
};

} // namespace fieldferry::simulation
