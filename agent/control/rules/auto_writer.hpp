#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "agent/config/control_settings.hpp"
#include "agent/control/rules/restores.hpp"
#include "agent/control/tasks/task_scheduler.hpp"

namespace fieldferry::control {

/// Carries out `auto_write`. A device has one such write at a time, whose value is computed when
/// its turn comes. Only the beginning and the end of a series of failures are recorded.
class AutoWriter {
public:
    AutoWriter(GateContext& context, TaskScheduler& scheduler, Restores& restores)
        : context_(context), scheduler_(scheduler), restores_(restores) {}

    /// Applies the context's settings.
    void configure();
    /// Makes the device's writes due: it may have restarted.
    void device_online(const std::string& device);
    /// Makes the writes due whose timed write has ended: its restore has put back an old value.
    void restores_changed();
    /// Adds the writes that are due to the scheduler.
    void run();

    /// Whether `problems` have changed since the last call.
    bool update() { return std::exchange(changed_, false); }
    [[nodiscard]] std::vector<std::string> problems() const;

private:
    struct Entry {
        std::shared_ptr<const config::AutoWriteSettings> settings;
        Steady::time_point due;
        Duration retry_delay{0};
        bool failing = false;
        std::string problem;    ///< empty if it is only that the device is offline
        bool suspended = false; ///< by a timed write
    };

    struct Device {
        std::vector<Entry> entries;
        bool busy = false;
    };

    void start(Device& device, Entry& entry);
    void ended(Entry& entry, const Command& command, const TaskResult& result);
    void record(Entry& entry, const Command& command, const Reply& reply, bool offline);

    GateContext& context_;
    TaskScheduler& scheduler_;
    Restores& restores_;
    std::map<std::string, Device> devices_;
    /// Set by a reload, for the tasks that were made before it.
    std::shared_ptr<bool> superseded_ = std::make_shared<bool>(false);
    Steady::time_point run_at_ = never;
    bool changed_ = false;
};

} // namespace fieldferry::control
