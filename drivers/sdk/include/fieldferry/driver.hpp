#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <fieldferry/device.hpp>
#include <fieldferry/line.hpp>
#include <fieldferry/options.hpp>
#include <fieldferry/simulator.hpp>

namespace fieldferry {

/// The registration packet of a device that dials in: `prefix`, then its identity.
struct Handshake {
    Bytes prefix;
    std::size_t identity_length = 0;
    Bytes accept; ///< the agent's replies
    Bytes refuse;

    bool operator==(const Handshake&) const = default;
};

struct DriverInfo {
    std::string name; ///< the plugin's file is NAME.so
    std::string summary;
    std::vector<OptionSpec> options;
    /// If any, the user defines the points, with these keys beside the common ones.
    std::vector<OptionSpec> point_options;
    /// Options under which `fieldferry drivers` lists the points; needed if some are required.
    Options example;
    LineSettings factory_line;
    int min_address = 1;
    int max_address = 247;
    /// What `framing` may be; empty for a proprietary protocol. The first is the default on a
    /// network link, and the first that is not `tcp` on a serial one.
    std::vector<Framing> framings;
    bool learns_points = false; ///< they are known only after `greet`
    std::optional<Handshake> handshake;
};

/// A point that the user defined.
struct PointSetup {
    std::string name;
    Options options;
    bool writable = false;
    bool parameter = false;
    // What a simulator needs to make plausible values: shown = raw × scale + offset.
    double scale = 1;
    double offset = 0;
    std::string unit;
    std::optional<std::pair<double, double>> shown_range; ///< from `valid`, limits or labels
};

struct DeviceSetup {
    Placement placement;
    Framing framing = Framing::rtu;
    Options options;
    std::vector<PointSetup> points; ///< `Device::points()` keeps this order
};

/// A device that `scan` has found.
struct Finding {
    /// False when other families would answer the same way; a certain finding replaces it.
    bool certain = true;
    Identity identity;
    struct Setting {
        std::string key;     ///< a key of the device, or "points.NAME.KEY"
        std::string value;   ///< as a user would write it
        std::string comment; ///< where the user must choose
    };
    std::vector<Setting> settings;
};

using Created = tl::expected<std::unique_ptr<Device>, std::vector<Mistake>>;

/// One protocol. It has no state, and is called from any thread.
class Driver {
public:
    virtual ~Driver() = default;

    [[nodiscard]] virtual const DriverInfo& info() const = 0;

    /// Does no I/O. Reports every error, not only the first.
    [[nodiscard]] virtual Created create(const DeviceSetup& setup) const = 0;

    /// `setup` has passed `create`. Null when the driver has no simulator.
    [[nodiscard]] virtual std::unique_ptr<Simulator> simulate(const DeviceSetup& /*setup*/) const {
        return nullptr;
    }

    /// Looks for one of its devices at `channel.address()`, by reads only. Most addresses are
    /// empty, so give up early. `scan` waits only once for a request that several drivers send:
    /// with Modbus, start with holding or input register 0 alone.
    virtual std::optional<Finding> probe(Channel& /*channel*/, Framing /*framing*/) const {
        return std::nullopt;
    }
};

/// Incremented whenever plugins need a rebuild.
inline constexpr int sdk_version = 2;

/// What a plugin's entry point returns. `version` stays first in every SDK.
struct Plugin {
    int version;
    const Driver& (*driver)();
};

} // namespace fieldferry

/// Makes the shared object a plugin of the given Driver class.
#define FIELDFERRY_PLUGIN(DriverClass)                                                             \
    extern "C" __attribute__((visibility("default"))) const fieldferry::Plugin*                    \
    fieldferry_plugin() {                                                                          \
        static const fieldferry::Plugin plugin{fieldferry::sdk_version,                            \
                                               []() -> const fieldferry::Driver& {                 \
                                                   static const DriverClass driver;                \
                                                   return driver;                                  \
                                               }};                                                 \
        return &plugin;                                                                            \
    }
