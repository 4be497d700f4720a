#pragma once

#include <map>
#include <string>
#include <unordered_map>

#include "agent/uplink/platforms/platform.hpp"
#include "agent/uplink/platforms/sparkplug/codec.hpp"

namespace fieldferry::uplink::sparkplug {

/// Messages per second. QoS 0 has no window, and a broker drops what a host does not read in time.
inline constexpr int default_rate = 1000;

struct Topics {
    std::string group;
    std::string node;

    [[nodiscard]] std::string of(std::string_view type, std::string_view device = {}) const;
};

/// The edge node's devices: their DBIRTH, DDATA, DCMD and DDEATH messages.
///
/// A host accepts only metrics that a DBIRTH has declared. So a DBIRTH with stale quality is sent
/// for an offline or removed device while its backlog drains, and a DBIRTH also declares the old
/// names of renamed points.
class SparkplugDevices {
public:
    SparkplugDevices(PlatformContext& context, const Topics& topics)
        : context_(context), topics_(topics) {}

    /// After an NBIRTH or NDEATH, every device needs a new DBIRTH.
    void clear() { devices_.clear(); }
    void disconnected() {
        clear();
        results_paused_ = false;
    }

    void changed(const std::string& name, const polling::DeviceStatus* status);
    Encoded encode(std::span<const storage::OutgoingSample> samples, PayloadBudget budget);
    void command(const std::string& name, const Command& command, const IncomingMessage& message);

private:
    struct DeclaredMetric {
        std::uint64_t alias = 0;
        ValueType type = ValueType::float64;
        std::string unit;
        Timestamp newest; ///< of its live value; older values are historical
    };
    struct DeviceState {
        std::shared_ptr<const devices::Catalog> catalog;
        std::map<std::string, DeclaredMetric> metrics;
        std::map<std::string, std::pair<Value, Timestamp>> unsent_results; ///< of commands
        bool live = false; ///< its DBIRTH had readings
        bool death_scheduled = false;
        Steady::time_point last_activity;
    };

    /// The DBIRTH also declares the points of `extra_sample`, unless that is null.
    void send_birth(const std::string& name, const storage::Sample* extra_sample);
    void declare(DeviceState& device, const std::string& name, const storage::Sample* extra_sample);
    void schedule_death(const std::string& name);
    void send_death_if_due(const std::string& name);
    [[nodiscard]] bool online(const std::string& name) const;
    [[nodiscard]] bool matches_birth(const storage::Sample& sample) const;
    void send_values(const std::string& name, const control::Reply& reply);
    void send_results();
    [[nodiscard]] Message take_results(const std::string& name, DeviceState& device) const;
    std::uint64_t alias_of(const std::string& device, const std::string& point);

    PlatformContext& context_;
    const Topics& topics_;
    std::map<std::string, DeviceState> devices_;
    std::unordered_map<std::uint64_t, config::PointRef> aliases_;
    bool results_paused_ = false;
};

} // namespace fieldferry::uplink::sparkplug
