#pragma once

#include <memory>
#include <string>
#include <vector>

#include "agent/base/fd.hpp"
#include "agent/config/settings.hpp"
#include "agent/simulation/event_handler.hpp"

namespace fieldferry::simulation {

struct SimulationOptions {
    bool pace = false;     ///< replies on a serial line take as long as its baud rate makes them
    bool any_host = false; ///< listen on and dial other addresses than loopback
};

/// A device that is played, and where.
struct SimulatedDevice {
    std::string device;
    std::string driver;
    int address = 0;
    std::string link;
    std::string where; ///< "on /tmp/bus at 9600 8N1"
};

/// Plays the devices of a configuration at the far end of their links, on the caller's thread.
class Simulation {
public:
    /// Opens every pty and port, or says for each link why it cannot.
    static tl::expected<Simulation, std::vector<std::string>> open(const config::Settings& settings,
                                                                   SimulationOptions options);

    [[nodiscard]] const std::vector<SimulatedDevice>& devices() const { return devices_; }

    /// Until `stop` becomes readable.
    void run(const Fd& stop);

private:
    std::vector<SimulatedDevice> devices_;
    EventHandlers handlers_;
};

} // namespace fieldferry::simulation
