#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "agent/config/load.hpp"
#include "agent/control/gate.hpp"

namespace fieldferry::app {

struct ReconfigurerOptions {
    std::vector<config::PlatformSpec> platforms;
    /// Why the settings cannot be applied now, if they cannot. Called before `apply`, and with the
    /// active settings if the approved ones are given up.
    std::function<std::optional<std::string>(std::shared_ptr<const config::Settings>)> approve;
    /// Replaces the links, devices, rules and uplinks that have changed. Called on the
    /// reconfigurer's thread, after the reply has been sent. `data_dir` never changes. False if the
    /// agent is stopping.
    std::function<bool(std::shared_ptr<const config::Settings>)> apply;
    /// `details` is a JSON object.
    std::function<void(std::string type, std::string details)> add_event;
    /// The settings that a reload of the file has activated, or why it was refused. Called before
    /// the `config` event.
    std::function<void(const config::Loaded&)> on_reload = [](const config::Loaded&) {};
    /// The trial period: the requesting uplink must reconnect within it, or its change is rolled
    /// back.
    Duration trial{60'000};
};

/// Applies configuration changes, from the file or remote, one at a time on its own thread.
/// Thread-safe, and no call blocks.
class Reconfigurer {
public:
    /// `settings` are the active ones, from `config::load`; a reload reads their `file`. Create it
    /// after `data_dir` is locked and before any uplink starts.
    static std::unique_ptr<Reconfigurer> create(ReconfigurerOptions options,
                                                std::shared_ptr<const config::Settings> settings);

    /// Finishes the change in progress, and rejects the waiting ones.
    virtual ~Reconfigurer() = default;

    /// `configure`, `config` or `reset_config`.
    virtual void act(control::Action action, control::OnReply on_reply) = 0;

    /// Reloads the file. If it has errors, they are logged and nothing changes.
    virtual void reload(std::function<void()> on_done) = 0;

    virtual void uplink_came_up(const std::string& uplink) = 0;
};

} // namespace fieldferry::app
