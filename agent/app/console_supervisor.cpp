#include "agent/app/console_supervisor.hpp"

#include <utility>

#include "agent/base/log.hpp"
#include "agent/base/module.hpp"

namespace fieldferry::app {

bool ConsoleSupervisor::apply(const std::optional<config::ConsoleSettings>& wanted) {
    if (wanted != settings_) {
        server_.reset();
        logged_error_.clear();
        settings_ = wanted;
    }
    if (!settings_ || server_) {
        return true;
    }
    auto started = load_module<console::Module>().and_then(
        [&](const auto* console) { return console->start(*settings_, api_); });
    if (started) {
        server_ = std::move(*started);
    } else if (std::exchange(logged_error_, started.error()) != started.error()) {
        log::error("console: {}", logged_error_);
    }
    return server_ != nullptr;
}

} // namespace fieldferry::app
