#pragma once

#include <map>
#include <memory>
#include <vector>

#include "agent/links/link.hpp"
#include "tests/simulation/runtime/descriptors.hpp"
#include "tests/simulation/world/history.hpp"

namespace fieldferry::sim {

/// How a device misbehaves at the moment. Its spare slave does the same.
struct DeviceFaults {
    bool dead = false;
    int slow_percent = 0; ///< each reply takes this much of the timeout
    int late_percent = 0; ///< of the replies come between one and two timeouts after the request
    int lost_percent = 0; ///< of the replies are lost, though the request was carried out
    bool refuses_writes = false;
    bool refuses_low_words = false; ///< the second register of a `u32`, if it is written alone
    bool forgets_writes = false;
};

/// The wires, and the Modbus slaves on them.
class Field {
public:
    Field(const Site& site, History& history, Random random);

    /// Real links, on the simulated wires.
    std::unique_ptr<links::LinkFactory> create_links();

    DeviceFaults& faults(std::size_t device) { return devices_[device].faults; }
    void set_level(std::size_t sensor, Raw level) { levels_[sensor] = level; }
    /// An unplugged adapter, or a refused connection.
    void set_link_down(std::size_t link, bool down);
    /// The kernel closes the descriptors of a process that has ended.
    void close_all();

    /// Called once, when the next write is sent.
    std::function<void()> on_next_write;

private:
    class Transport;
    class Factory;

    struct Device {
        DeviceFaults faults;
        Time latency{0};
    };
    struct Wire {
        bool serial = false;
        int baud = 0;
        bool down = false;
        std::vector<Descriptor*> open;
    };
    struct Register {
        std::size_t point = 0;
        Output* output = nullptr;
        int shift = 0; ///< 16 for the high word of a `u32`
    };

    void add_point(std::size_t point, Location location, Raw initial);
    void receive(std::size_t link, Descriptor& from, ByteView frame, Time timeout);
    /// Takes and returns a PDU.
    Bytes serve(Exchange& exchange, ByteView request);
    [[nodiscard]] std::uint16_t read_word(const Location& location) const;
    void write_words(Exchange& exchange);

    const Site site_;
    History& history_;
    Random random_;
    std::vector<Wire> wires_;
    std::vector<Device> devices_;
    std::map<Location, Register> registers_;
    std::map<std::size_t, Raw> levels_;
};

} // namespace fieldferry::sim
