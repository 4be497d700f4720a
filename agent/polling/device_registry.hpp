#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "agent/config/settings.hpp"
#include "storage/records.hpp"

namespace fieldferry::links {
class Link;
} // namespace fieldferry::links

namespace fieldferry::polling {

enum class Presence : std::uint8_t { unknown, online, offline };

struct DeviceStatus {
    std::shared_ptr<const config::DeviceSettings> settings;
    std::shared_ptr<const devices::Catalog> catalog; ///< a new pointer whenever the points change
    Presence presence = Presence::unknown;           ///< unknown until its first poll ends
    Timestamp since;
    Error error; ///< while offline
    Identity identity;
    Placement placement;
    std::uint64_t polls = 0;
    std::uint64_t failed_polls = 0;
    std::uint64_t skipped_polls = 0; ///< because of overruns
    /// The driver's points, if it has learned them from the device.
    std::shared_ptr<const std::vector<PointInfo>> learned;
};

/// The newest reading of each point that has one. Empty unless the device is online.
struct Latest {
    std::shared_ptr<const devices::Catalog> catalog;
    Timestamp ts;
    std::vector<storage::Entry> entries; ///< `column` is the position in the catalog
};

/// A point's value for formulas, rules and servers, which must never act on an old one.
struct CurrentValue {
    /// `bad_input` if the point has an error or is overdue, or its device is not online.
    Reading reading = tl::unexpected(ErrorCode{Fault::bad_input});
    Steady::time_point read_at; ///< zero for a setting, which is not measured
    Steady::time_point next_read_at = Steady::time_point::max(); ///< if it is polled on a schedule
    /// Of a good reading: three of its intervals and its device's timeout after `read_at`.
    Steady::time_point overdue_at = Steady::time_point::max();
    bool pending = false; ///< the first poll of its device, or of its inputs, has not ended
    std::optional<Value> since_poll; ///< what a command or a rule has last found since that poll
    bool uncertain = false;          ///< as after a write that has not been read back
};

/// A poll that was answered.
struct PollResult {
    const devices::Catalog& catalog;
    std::span<const storage::Entry> entries;
    /// The `fingerprint` of the device settings that scaled the entries.
    std::uint64_t generation = 0;
    /// The intervals whose poll was due, ascending. Other points were read early, after a write.
    std::span<const Duration> scheduled;
    Steady::time_point read_at; ///< of its first reply
};

/// Called on the links' threads, possibly in parallel. It must only record the update and return.
class Observer {
public:
    virtual ~Observer() = default;

    /// The device was added or removed, or its presence, identity or points changed. The registry
    /// has the new state.
    virtual void device_changed(const std::string& /*device*/) {}

    /// Every poll that was answered, whether or not `report: change` stores it.
    virtual void polled(const PollResult& /*poll*/) {}
};

/// What the user must do after a write that changed a device's address or line settings.
struct MoveAdvice {
    enum class Kind : std::uint8_t { edit_link, set_serial_server, edit_device };

    Kind kind = Kind::edit_device;
    std::string subject; ///< the link or device; later advice of the same kind replaces this
    std::string text;
};

struct WriteOutcome {
    std::optional<Error> error; ///< none: the device acknowledged it
    bool sent = false;          ///< false: the device cannot have seen it
    std::optional<MoveAdvice> advice;
    bool partial = false; ///< it failed after the first of several requests
};

enum class Units : std::uint8_t { engineering, raw };

/// Access to one device on the thread that polls it. More urgent work may use the link between any
/// two requests.
class DeviceAccess {
public:
    virtual ~DeviceAccess() = default;

    /// Identifies the device if its points are not known yet, and fails if it cannot.
    virtual Result<std::shared_ptr<const devices::Catalog>> catalog() = 0;

    /// Reads directly from the device, in the order given, with the link's `retries` unless it is
    /// offline. Fails if the device answers no request, or with `bad_value` for a name that is not
    /// in the catalog.
    virtual Result<std::vector<Reading>> read(std::span<const std::string> points, Units units) = 0;

    /// Sends at most one write, and none after `deadline`. Checks no rule, except that the device
    /// still has this output. After a change of address or line settings, later calls use the new
    /// ones.
    virtual WriteOutcome write(const devices::Point& point, const Value& raw,
                               Steady::time_point deadline) = 0;

    /// The link, set to the device's address, for traces and raw reads. Null if it has none.
    virtual links::Link* link() { return nullptr; }
};

/// Decides a job's share of the link; see `LinkScheduler`.
enum class Urgency : std::uint8_t {
    command,
    protective, ///< for a hold, failsafe or restore
    last_chance ///< the same while the agent stops
};

struct Job {
    /// Runs once, on the device's thread. Gets null if the device was removed or polling has
    /// stopped.
    std::function<void(DeviceAccess*)> run;
    Urgency urgency = Urgency::command;
    /// If given and true, the job may be dropped without a call.
    std::shared_ptr<const std::atomic<bool>> withdrawn;
};

struct DeviceJob {
    std::string device;
    Job job;
};

enum class Submitted : std::uint8_t { queued, unknown_device, busy };

/// New links and devices that are ready to start.
struct RegistryChange {
    std::set<std::string> replaced; ///< the running devices that it removes or replaces
    /// Switches to them in one step, without waiting for any link. Unchanged ones keep running.
    std::function<void()> apply = [] {};
};

/// The interface to the devices for the rest of the agent. Thread-safe.
class DeviceRegistry {
public:
    virtual ~DeviceRegistry() = default;

    [[nodiscard]] virtual std::vector<DeviceStatus> devices() const = 0;
    [[nodiscard]] virtual std::optional<DeviceStatus> device(const std::string& name) const = 0;
    [[nodiscard]] virtual std::optional<Latest> latest(const std::string& device) const = 0;
    /// Fills `values`, which matches `points`, from one poll and with no I/O. The empty name stands
    /// for whether the device is online, which is `bad_input` until its first poll has ended.
    virtual void current(const std::string& device, std::span<const std::string> points,
                         std::span<CurrentValue> values) const = 0;
    /// Where a device with these settings is: first its address after all commands that changed it,
    /// then those that it had before.
    [[nodiscard]] virtual std::vector<int> addresses(const config::DeviceSettings& device) const {
        return {device.setup.placement.address};
    }

    /// A device's jobs of one urgency run in order; at most 100 commands wait on a link. A device
    /// that a job wrote to is polled soon afterwards. Only a queued job is called.
    virtual Submitted submit(const std::string& device, Job job) = 0;

    virtual void add_observer(Observer& observer) = 0;
    /// When it returns, no call to the observer is in progress.
    virtual void remove_observer(Observer& observer) = 0;
};

} // namespace fieldferry::polling
