#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "agent/control/tasks/task.hpp"
#include "agent/control/tasks/write_restores.hpp"

namespace fieldferry::control {

/// The origin of a `set`.
struct WriteOrigin {
    /// For `control`, and from `restore` up, the task serves a `Demand` on one point: it writes
    /// only if the point differs, and only while the demand is active.
    Priority priority = Priority::command;
    std::function<void()> on_begin; ///< its journal changes are committed with the intent
    /// If given and true, a later write has replaced this one.
    std::shared_ptr<const bool> superseded;
    /// The device answered the last try, which failed. Retries must not keep polls off the link.
    bool is_retry = false;
};

/// Every write, from any origin, runs these stages in this order:
///
///   planning     validates the command, after identifying devices whose points are unknown
///   reading      reads the interlocked points, and the values to restore
///   journalling  stores the intent and its restores; only a command waits for the disk,
///                and `auto_write` stores nothing
///   writing      one point at a time, each read back; the first failure ends it
class SetTask final : public Task {
public:
    SetTask(GateContext& context, Restores& restores, Command command, WriteOrigin origin,
            OnEnd on_end);

    void check() override;
    void abandon(const Reply& why) override;
    [[nodiscard]] std::vector<std::string> devices() const override;

private:
    enum class Stage : std::uint8_t { planning, reading, journalling, writing };

    bool proceed() override;
    bool rewind() override;
    std::optional<TaskResult> reason_to_stop() override;
    void cancel(const TaskResult& why) override;

    bool plan();
    [[nodiscard]] std::vector<config::PointRef> points_to_read() const;
    bool check_readings(FreshRead& read);
    std::optional<Reply> check_interlocks(FreshRead& read);
    std::optional<Reply> save_previous_values(FreshRead& read);
    void journal();
    bool write();
    bool reread();
    bool finish_step();

    void settle_restores();
    void finish(Reply reply);

    void report(const WriteStep& step, std::optional<Value> value, bool verified) const;

    [[nodiscard]] bool is_protective() const { return origin_.priority >= Priority::restore; }
    [[nodiscard]] bool for_demand() const {
        return is_protective() || origin_.priority == Priority::control;
    }
    /// A `set` from outside, or an alarm's: it keeps its order, and replaces a pending restore.
    [[nodiscard]] bool is_command() const {
        return origin_.priority >= Priority::command && !is_protective();
    }
    [[nodiscard]] polling::Urgency urgency() const;

    Restores& restores_;
    WriteOrigin origin_;
    Stage stage_ = Stage::planning;
    WritePlan plan_;
    std::vector<WriteProgress> progress_; ///< matches the plan's steps
    std::size_t next_ = 0;                ///< the step being written
    TaskResult result_;

    std::optional<FreshRead> fresh_read_;
    std::shared_ptr<std::optional<bool>> stored_;
    std::optional<LinkJob<WriteAttempt>> write_;
    std::optional<Steady::time_point> reread_at_;
    bool plan_outdated_ = false; ///< a point's name may now mean another output
};

} // namespace fieldferry::control
