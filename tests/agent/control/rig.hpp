#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "agent/control/gate_state_machine.hpp"
#include "tests/agent/control/fakes.hpp"

namespace fieldferry::test {

using namespace std::chrono_literals;

/// The gate with a clock, a disk and devices that the test controls:
///
///   io    switches `up` and `down`; `pump`, whose failsafe is off after 60 s and at a stop;
///         `siren`; `count`, from 0 to a million; `mode`, with labels; `key`, guarded
///   far   the switch `brake`, interlocked with `up` and `down`
///   tank  `level`, read-only
///
/// An uplink is up unless the test changes that.
class Rig {
public:
    struct Event {
        std::string type;
        std::string details;
    };

    explicit Rig(std::vector<config::AlarmSettings> alarms = {});

    /// Above 4.5 with a hysteresis of 0.5, it holds the pump off.
    static config::AlarmSettings tank_full();

    /// Sends a command to the agent itself, so points are DEVICE.POINT. The reply fills the result.
    std::shared_ptr<std::optional<control::Reply>> send(const std::string& payload);
    /// Sends a command and waits for the reply.
    control::Reply execute(const std::string& payload);
    /// Like `execute`, but returns text such as "ok" or "rejected interlock".
    std::string outcome(const std::string& payload);

    /// Steps the gate only if it was woken or has asked for this time, as its thread does.
    bool step();
    /// Runs the gate, its threads and the links until none has work.
    void run_until_idle();
    /// Advances the clock, and polls each device every second.
    void advance(Duration time);
    void set_level(double level);
    void set_reachable(bool reachable);

    /// Applies `settings`.
    void reconfigure();
    void crash();
    void reboot();

    Value& value(const std::string& device, const std::string& point);
    bool on(const std::string& device, const std::string& point);
    [[nodiscard]] std::vector<std::string> events_with(const std::string& type,
                                                       const std::string& text = "") const;

    FakeRegistry registry;
    FakeJournal journal;
    std::function<bool()> uplinks_stuck; ///< for the next start
    FakeThread journal_thread;
    FakeThread buffer_thread;
    config::Settings settings;
    Steady::time_point now{1h};
    Timestamp wall_at_boot;          ///< formulas do not trust the default
    bool wall_clock_stuck = false;   ///< the worst case for keys that use the time to be unique
    std::vector<std::string> writes; ///< "io.pump=true"
    std::function<void(const config::Assignment&)> on_write = [](const auto& /*write*/) {};
    std::vector<Event> events;
    std::size_t events_stored = 0; ///< a crash loses the others
    std::unique_ptr<control::GateStateMachine> gate;

private:
    void add_device(const std::string& name, std::vector<devices::Point> points);
    void start();
    /// It restarts at each boot, as on a machine with no real-time clock.
    [[nodiscard]] Timestamp wall() const;

    int boots_ = 0;
    std::uint64_t runs_ = 0;
    bool reachable_ = true;
    Steady::time_point wake_at_;
};

} // namespace fieldferry::test
