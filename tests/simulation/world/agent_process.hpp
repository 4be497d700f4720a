#pragma once

#include <functional>
#include <memory>

#include "tests/simulation/world/disk.hpp"
#include "tests/simulation/world/field.hpp"
#include "tests/simulation/world/panel.hpp"

namespace fieldferry::sim {

/// The real agent, as a process that can be started, signalled and killed. Call it from timers; a
/// call that the process is not in a state to take does nothing.
class AgentProcess {
public:
    /// A stop that a hung disk holds up ends like this, as the real process ends by its timeout.
    static constexpr Time stop_timeout = 40s;

    AgentProcess(Site site, History& history, Field& field, Disk& disk, Panel& panel);

    /// The configuration on disk, and the last one that the agent accepted.
    [[nodiscard]] const Site& file() const { return file_; }
    [[nodiscard]] const Site& accepted() const { return accepted_; }
    [[nodiscard]] bool is_running() const { return instance_ != nullptr; }
    [[nodiscard]] bool can_reload() const;

    void write_file(Site site);
    void start();
    void reload();
    void stop();
    void kill();
    /// Only while the agent is not running.
    void reboot();

    void set_broker_reachable(bool reachable);
    /// False if no agent took it.
    bool submit(Command command);

    /// Called once, when the process has ended.
    std::function<void()> on_exit;

private:
    struct Instance;

    void main_thread(Instance& instance);
    void uplink_thread(Instance& instance);
    void update_uplink();
    void reload_ended(Instance& instance, Generation& generation);
    void exit();

    History& history_;
    Field& field_;
    Disk& disk_;
    Panel& panel_;
    Site file_;
    Site accepted_;
    Instance* instance_ = nullptr; ///< never freed: a killed agent cannot be destroyed
    int boots_ = 0;
    bool rebooted_ = false;
    bool broker_reachable_ = true;
};

} // namespace fieldferry::sim
