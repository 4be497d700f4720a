#pragma once

#include <functional>
#include <memory>

#include "agent/config/load.hpp"

namespace fieldferry::app {

struct StartSettings {
    std::shared_ptr<const config::Settings> settings;
    config::ConfigErrors file_errors; ///< if there are any, `settings` are the last good ones
    bool last_good = false;           ///< `--last-good` was given
};

/// Runs an agent and its console as this process, until SIGTERM or SIGINT. It reloads on SIGHUP and
/// feeds systemd's watchdog. Call it before any other thread starts: `load_settings` runs once the
/// signals are blocked, since a plugin that it loads may start one. Throws StartError.
/// False if an `on_stop` failsafe could not be set.
bool run_until_stopped(const std::function<StartSettings()>& load_settings);

} // namespace fieldferry::app
