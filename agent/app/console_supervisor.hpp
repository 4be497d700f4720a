#pragma once

#include <memory>
#include <optional>
#include <string>

#include "agent/console/server.hpp"

namespace fieldferry::app {

/// Starts, restarts and stops the console as its settings change. Polling continues if the console
/// cannot listen.
class ConsoleSupervisor {
public:
    explicit ConsoleSupervisor(api::Api& api) : api_(api) {}

    /// False if the console is configured but cannot start, for example before the host has its IP
    /// address. Call it again to retry.
    bool apply(const std::optional<config::ConsoleSettings>& wanted);

private:
    api::Api& api_;
    std::optional<config::ConsoleSettings> settings_;
    std::unique_ptr<console::Server> server_;
    std::string logged_error_;
};

} // namespace fieldferry::app
