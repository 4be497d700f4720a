#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "agent/config/settings.hpp"
#include "agent/control/alarm_status.hpp"
#include "agent/control/request.hpp"

namespace fieldferry::polling {
class DeviceRegistry;
struct RegistryChange;
} // namespace fieldferry::polling

namespace fieldferry::storage {
class Journal;
} // namespace fieldferry::storage

namespace fieldferry::control {

/// A valid, unexpired command to the agent itself.
struct Action {
    enum class Kind : std::uint8_t { configure, config, reset_config, resend };

    Kind kind = Kind::config;
    std::string patch;  ///< configure: a JSON object
    std::string device; ///< resend
    std::uint64_t from = 0;
    std::uint64_t to = 0;
    std::string source;
    std::string uplink;
};

/// A local rule that is active on a point.
struct Override {
    config::PointRef point;
    std::string kind; ///< "hold", "failsafe", "restore", or "override" for a timed write on a
                      ///< control's output
    Value value;
    std::optional<Timestamp> due; ///< of a restore, or the end of an override
};

struct ControlStatus {
    struct Output {
        config::PointRef point;
        std::optional<bool> on; ///< empty while it cannot be read
    };

    std::string name;
    std::string_view state;         ///< "running", "stopped", "waiting" or "disabled"
    std::string_view reason;        ///< a word for programs, such as "min_off"
    std::string message;            ///< the same for people
    Timestamp since;                ///< of `state`
    std::optional<Timestamp> until; ///< of `reason`
    std::vector<Output> outputs;
};

/// Tells one run of the agent from the others.
struct RunIdentity {
    std::string boot; ///< the same until the machine restarts; empty if unknown
    std::uint64_t run = 0;

    static RunIdentity of_this_process();
};

struct GateOptions {
    polling::DeviceRegistry* registry = nullptr; ///< outlives the gate
    storage::Journal* journal = nullptr;         ///< outlives the gate
    /// `details` is a JSON object, and `age` the time since it happened.
    std::function<void(std::string type, std::string details, Duration age)> add_event;
    /// Returns when all events so far are on disk; false if the disk cannot be written.
    std::function<bool()> flush_events;
    /// Called on a thread of its own, and may block. The gate fills in the reply's `id` and `ts`.
    std::function<void(Action, OnReply)> act;
    /// For `write` with no agent: commands are checked as usual, but `for` is rejected, and
    /// restores, failsafes, controls and alarms' writes are left to the agent.
    bool one_shot = false;
    RunIdentity identity;
    /// Called on the gate's thread when `problems` have changed. It must not block.
    std::function<void()> on_problems = [] {};
    /// Likewise, for `alarms`.
    std::function<void()> on_alarms = [] {};
    /// Whether the uplinks that count as up are all blocked, which is an outage too. If given, it
    /// is asked now and then while a failsafe depends on it. It must not block.
    std::function<bool()> uplinks_stuck;
};

/// Checks and executes every write to a device. Thread-safe.
class Gate {
public:
    static std::unique_ptr<Gate> create(const GateOptions& options,
                                        const std::shared_ptr<const config::Settings>& settings);

    virtual ~Gate() = default;

    /// Never waits for a device or the disk.
    virtual void submit(Request request, OnReply on_reply) = 0;

    /// Returns why `settings` must not be applied now, if a pending restore or an output that a
    /// control runs could not follow them. Otherwise, until the next call, the gate starts no timed
    /// write or output that could not.
    virtual std::optional<std::string>
    approve(std::shared_ptr<const config::Settings> settings) = 0;

    /// Applies `settings` and `registry` in one step, so that no rule sees a mix of
    /// old and new. Returns false, and does neither, if the gate is stopping.
    virtual bool reconfigure(std::shared_ptr<const config::Settings> settings,
                             const polling::RegistryChange& registry) = 0;

    /// Whether any uplink that accepts commands is up. False at the start.
    virtual void set_reachable(bool reachable) = 0;

    [[nodiscard]] virtual std::vector<AlarmStatus> alarms() const = 0;
    [[nodiscard]] virtual std::vector<Override> overrides() const = 0;
    [[nodiscard]] virtual std::vector<ControlStatus> controls() const = 0;
    /// For the user: a hung disk, rules that cannot work, and restores that were lost.
    [[nodiscard]] virtual std::vector<std::string> problems() const = 0;

    /// False if the gate's thread is stuck, or the journal's disk does not answer.
    [[nodiscard]] virtual bool is_responsive() const = 0;
    /// Whether it has local rules that may write, and its thread runs them.
    [[nodiscard]] virtual bool protects_outputs() const = 0;

    /// Replies to waiting commands, and rejects later ones. Returns by `deadline`, unless the
    /// `on_stop` failsafes need longer: up to `max_failsafe_time`. False if one could not be set.
    /// All link jobs must have ended before the gate is destroyed.
    virtual bool stop(Steady::time_point deadline) = 0;

    static constexpr Duration max_failsafe_time{28'000};
};

} // namespace fieldferry::control
