#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "agent/compute/formula.hpp"
#include "agent/config/link_settings.hpp"
#include "agent/config/uplink_settings.hpp"
#include "agent/devices/catalog.hpp"

namespace fieldferry::config {

enum class RemoteConfig : std::uint8_t { off, tuning, full };

struct AgentSettings {
    std::string id; ///< may be empty when there is no uplink
    std::filesystem::path data_dir = "/var/lib/fieldferry";
    std::vector<std::filesystem::path> plugin_dirs;
    Duration command_timeout{10'000};
    RemoteConfig remote_config = RemoteConfig::tuning;
    compute::TimeZone timezone;
};

struct BufferSettings {
    std::uint64_t max_size = std::uint64_t{512} << 20U;
    Duration keep = std::chrono::hours{24};
    Duration commit_interval{1000};
};

enum class Report : std::uint8_t { always, change };

/// The user's keys for points that a driver has not learned yet.
struct PointOverrides;
struct SummarySettings;

struct DeviceSettings {
    std::string name;
    std::shared_ptr<const Driver> driver; ///< never throws, nor do its devices
    std::string profile;
    std::string link;  ///< empty for a computed device or a summary
    DeviceSetup setup; ///< has passed `driver->create`
    Duration interval{1000};
    Duration timeout{1000}; ///< its own, or its link's
    Report report = Report::always;
    Duration heartbeat = std::chrono::minutes{5};
    bool read_only = false;
    std::shared_ptr<const devices::Catalog> catalog; ///< as known before first contact
    std::shared_ptr<const PointOverrides> overrides;
    /// Of the points that are known only after first contact, by name.
    std::vector<std::pair<std::string, devices::Failsafe>> unlearned_failsafes;
    std::shared_ptr<const SummarySettings> summary; ///< null unless it summarises another device
    std::uint64_t fingerprint = 0;                  ///< differs whenever any of the above does
};

/// How long a reading of the point stays current.
inline Duration overdue_after(const DeviceSettings& device, const devices::Point& point) {
    return 3 * point.interval + device.timeout;
}

struct LearnedCatalog {
    std::shared_ptr<const devices::Catalog> catalog;
    std::vector<std::string> warnings; ///< keys that fit no learned point
};

/// For a driver that learns its points.
LearnedCatalog learn_catalog(const DeviceSettings& device, std::vector<PointInfo> points);

/// "tank.level"
struct PointRef {
    std::string device;
    std::string point;

    bool operator==(const PointRef&) const = default;
    bool operator<(const PointRef& other) const {
        return device != other.device ? device < other.device : point < other.point;
    }
};

inline std::string to_string(const PointRef& ref) {
    return ref.device + '.' + ref.point;
}

struct Assignment {
    PointRef target;
    Value value; ///< in engineering units, or a label

    bool operator==(const Assignment&) const = default;
};

enum class Severity : std::uint8_t { info, warning, critical };

std::string to_string(Severity severity);

struct AlarmSettings {
    std::string name;
    std::optional<compute::Formula> when; ///< instead of `point` and a limit
    PointRef point;
    std::optional<double> above; ///< `above`, `below` or both; otherwise `equals`
    std::optional<double> below;
    std::optional<compute::Formula> above_formula; ///< instead of `above`
    std::optional<compute::Formula> below_formula;
    std::optional<Value> equals; ///< may be a label
    double hysteresis = 0;
    Duration delay{0};
    std::optional<Duration> stale_after; ///< empty: never raised for lack of a reading
    std::vector<Assignment> on_raise;
    std::vector<Assignment> on_clear;
    std::vector<Assignment> hold;
    Severity severity = Severity::warning;
    std::string message; ///< its name, unless the user gave one

    [[nodiscard]] bool has_formula() const { return when || above_formula || below_formula; }
    [[nodiscard]] bool uses_clock() const;
    /// All that it reads. An empty point stands for its device's presence.
    [[nodiscard]] std::vector<PointRef> inputs() const;

    bool operator==(const AlarmSettings&) const = default;
};

struct ControlSettings;
struct AutoWriteSettings;

struct ConsoleSettings {
    net::Endpoint listen;
    std::string password; ///< empty: read-only
    std::string cert;     ///< absolute paths; empty without TLS
    std::string key;
    std::vector<std::string> hosts; ///< names that browsers may use for it, beside its addresses

    bool operator==(const ConsoleSettings&) const = default;
};

struct ServerSettings;

/// A device whose plugin is broken. The agent runs without it, and `check` fails.
struct UnusableDevice {
    std::string name;
    std::string reason; ///< "file:line: …"
};

/// The text that the settings were parsed from.
struct Source;

/// A checked configuration. Lists are in the file's order.
struct Settings {
    std::filesystem::path file;
    AgentSettings agent;
    BufferSettings buffer;
    std::vector<UplinkSettings> uplinks;
    std::vector<LinkSettings> links;
    std::vector<std::shared_ptr<const DeviceSettings>> devices;
    std::vector<AlarmSettings> alarms;
    std::vector<std::vector<PointRef>> interlocks;
    std::vector<std::shared_ptr<const ControlSettings>> controls;
    std::vector<std::shared_ptr<const AutoWriteSettings>> auto_writes;
    std::optional<ConsoleSettings> console;
    std::vector<std::shared_ptr<const ServerSettings>> servers;
    std::vector<std::string> warnings; ///< "file:line: …", for what is allowed but unwise
    /// Not among `devices`, though alarms and interlocks may name them.
    std::vector<UnusableDevice> unusable;
    std::shared_ptr<const Source> source;
};

/// A smaller copy to keep after the driver has created its device, which cannot be done from the
/// copy. `setup.points` takes more memory than the device and its catalog together.
std::shared_ptr<const DeviceSettings> without_point_setups(const DeviceSettings& device);
std::shared_ptr<const Settings> without_point_setups(const Settings& site);

} // namespace fieldferry::config
