#pragma once

#include <memory>
#include <mutex>
#include <vector>

#include "agent/control/command_dispatcher.hpp"
#include "agent/control/gate_context.hpp"
#include "agent/control/rules/rules.hpp"

namespace fieldferry::control {

/// The clock and the threads that the gate needs, which tests replace.
struct GateEnvironment {
    Clock clock;
    /// Whether an earlier run already stored this event.
    std::function<bool(const EventNote&)> has_event;
    Offload journal_thread;
    Offload buffer_thread;
    Offload action_thread;
};

/// The gate without its threads and its clock, so that tests can drive it step by step. A step does
/// no I/O, and a limited amount of work. See `Gate` for the calls of the same names.
class GateStateMachine {
public:
    struct Status {
        std::vector<AlarmStatus> alarms;
        std::vector<Override> overrides;
        std::vector<std::string> problems;
        bool may_write = false; ///< there is a local rule that may write
        std::vector<ControlStatus> controls;
    };

    GateStateMachine(const GateOptions& options, GateEnvironment environment,
                     std::shared_ptr<const config::Settings> settings);
    /// Reads what earlier runs left in the journal. It is the only call that uses the disk.
    void start();

    // From any thread.

    void submit(const Request& request, const OnReply& on_reply) {
        dispatcher_.submit(request, on_reply);
    }
    void set_reachable(bool reachable);
    [[nodiscard]] Status status() const;
    [[nodiscard]] bool journal_stalled() const { return batch_.stalled(); }
    /// Returns immediately; `stopped` becomes true later.
    void stop(Steady::time_point deadline);
    Inbox& inbox() { return *inbox_; }

    // On the gate's thread.

    /// Does what can be done now. Returns when to call it again, unless the inbox wakes before
    /// that.
    Steady::time_point step();
    std::optional<std::string> approve(std::shared_ptr<const config::Settings> settings);
    bool reconfigure(std::shared_ptr<const config::Settings> settings,
                     const polling::RegistryChange& registry);
    [[nodiscard]] bool stopped() const { return stopped_; }
    /// Valid once it has stopped.
    [[nodiscard]] bool failsafes_set() const { return failsafes_set_; }

private:
    void update_rules();
    [[nodiscard]] bool writes_have_ended();
    void end_writes();
    void shut_down();

    static constexpr std::size_t max_update_bytes = std::size_t{4} << 20U;

    std::function<void()> on_problems_;
    std::function<void()> on_alarms_;
    std::shared_ptr<Inbox> inbox_ = std::make_shared<Inbox>(max_update_bytes);
    const Clock clock_;
    WakeTimer timer_{clock_};
    IdGenerator ids_;
    JournalBatch batch_;
    EventJournal events_;
    GateContext context_;
    TaskScheduler scheduler_{timer_, clock_};
    Rules rules_;
    CommandDispatcher dispatcher_;

    Steady::time_point stop_by_ = never;
    Steady::time_point failsafes_by_ = never;
    Steady::time_point commit_by_ = never; ///< set once no more is written to devices
    bool waited_for_failsafes_ = false;
    bool failsafes_set_ = true;
    bool stall_reported_ = false;
    bool stopped_ = false;

    mutable std::mutex status_mutex_;
    Status status_;
};

} // namespace fieldferry::control
