#pragma once

#include <memory>
#include <mutex>
#include <vector>

#include "agent/control/command_dispatcher.hpp"
#include "agent/control/gate_context.hpp"
#include "agent/control/rules/rules.hpp"

namespace fieldferry::control {

/// The gate without its thread and its clock, so that tests can drive it step by step. Only the
/// caller of `step` touches the state; the other calls, from any thread, only post to it.
class GateStateMachine final : public Gate {
public:
    /// `run_id` differs in each run.
    GateStateMachine(const GateOptions& options, std::function<bool(const EventNote&)> has_event,
                     Clock clock, std::uint64_t run_id,
                     std::shared_ptr<const config::Settings> settings);

    void submit(Request request, OnReply on_reply) override;
    void reconfigure(std::shared_ptr<const config::Settings> settings) override;
    void set_reachable(bool reachable) override;
    [[nodiscard]] std::vector<AlarmStatus> alarms() const override;
    [[nodiscard]] std::vector<Override> overrides() const override;
    /// Returns immediately; `stopped` becomes true later.
    void stop(Steady::time_point deadline) override;

    /// Does what can be done now, with at most one commit. Returns when to call it again, unless
    /// the inbox wakes before that.
    Steady::time_point step();
    [[nodiscard]] bool stopped() const { return stopped_; }
    Inbox& inbox() { return *inbox_; }

private:
    void recover();
    void update_rules();
    void shut_down();

    static constexpr std::size_t max_inbox_bytes = std::size_t{4} << 20U;

    std::function<void(std::string, std::string)> add_event_;
    std::shared_ptr<Inbox> inbox_ = std::make_shared<Inbox>(max_inbox_bytes);
    const Clock clock_;
    WakeTimer timer_{clock_};
    IdGenerator ids_;
    JournalBatch batch_;
    GateContext context_;
    TaskScheduler scheduler_;
    Rules rules_;
    CommandDispatcher dispatcher_;
    Steady::time_point recover_at_ = Steady::time_point::min();
    Steady::time_point stop_by_ = never;
    bool stopped_ = false;

    mutable std::mutex status_mutex_;
    std::vector<AlarmStatus> alarms_;
    std::vector<Override> overrides_;
};

} // namespace fieldferry::control
