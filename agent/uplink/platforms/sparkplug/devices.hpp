#pragma once

#include <map>
#include <string>
#include <unordered_map>

#include "agent/uplink/platforms/platform.hpp"
#include "agent/uplink/platforms/sparkplug/codec.hpp"

namespace fieldferry::uplink::sparkplug {

struct Topics {
    std::string group;
    std::string node;

    [[nodiscard]] std::string of(std::string_view type, std::string_view device = {}) const;
};

/// The node's devices as the host knows them: their births, data, commands and deaths.
///
/// A host takes no metric that a birth has not named. So a device that is offline or removed is
/// born, stale, for as long as its backlog flows, and a birth takes in points that were renamed.
class Devices {
public:
    Devices(Host& host, const Topics& topics) : host_(host), topics_(topics) {}

    /// After the node's birth or death, no device is alive.
    void forget() { born_.clear(); }

    void changed(const std::string& name, const polling::DeviceStatus* status);
    Encoded encode(std::span<const storage::OutgoingSample> samples, Room room);
    void command(const std::string& name, const Command& command, const Incoming& message);

private:
    struct Declared {
        std::uint64_t alias = 0;
        ValueType type = ValueType::float64;
        std::string unit;
        Timestamp newest; ///< of its live value; what is older is history
    };
    struct Born {
        std::shared_ptr<const devices::Catalog> catalog;
        std::map<std::string, Declared> metrics;
        bool live = false; ///< its birth had readings
        bool dying = false;
        Steady::time_point last_news;
    };

    /// `also` is a sample whose points the birth must name.
    void give_birth(const std::string& name, const storage::Sample* also);
    void declare(Born& device, const std::string& name, const storage::Sample* also);
    void let_die(const std::string& name);
    void see_if_dead(const std::string& name);
    [[nodiscard]] bool online(const std::string& name) const;
    [[nodiscard]] bool fits_birth(const storage::Sample& sample) const;
    void show_values(const std::string& name, const control::Reply& reply);
    std::uint64_t alias_of(const std::string& device, const std::string& point);

    Host& host_;
    const Topics& topics_;
    std::map<std::string, Born> born_;
    std::unordered_map<std::uint64_t, config::PointRef> aliases_;
};

} // namespace fieldferry::uplink::sparkplug
