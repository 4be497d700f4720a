#pragma once

#include <map>
#include <memory>

#include "agent/control/rules/alarms.hpp"
#include "agent/control/rules/restores.hpp"
#include "agent/control/tasks/task_scheduler.hpp"

namespace fieldferry::control {

/// Carries out `on_raise` and `on_clear`. Each output has one desired value: that of the last
/// change. Each write is a separate command, so that an offline siren does not keep a pump running.
class AlarmWriter {
public:
    AlarmWriter(GateContext& context, TaskScheduler& scheduler, Restores& restores)
        : context_(context), scheduler_(scheduler), restores_(restores) {}

    /// The writes of one change of an alarm.
    void write(std::vector<Alarms::Write> writes);
    /// Replaces or drops the unfinished writes that the context's settings no longer have.
    void configure();

private:
    struct Desired {
        Alarms::Write write;
        std::size_t position = 0; ///< in its alarm's list
        std::size_t list_size = 0;
        std::shared_ptr<bool> superseded = std::make_shared<bool>(false);
    };

    [[nodiscard]] std::span<const config::Assignment> list_of(const Alarms::Write& write) const;
    void start(Alarms::Write write);
    void ended(const Desired& desired, const Command& command, const TaskResult& result);

    GateContext& context_;
    TaskScheduler& scheduler_;
    Restores& restores_;
    std::map<config::PointRef, Desired> unfinished_;
};

} // namespace fieldferry::control
