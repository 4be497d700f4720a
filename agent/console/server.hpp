#pragma once

#include <memory>
#include <string>

#include <tl/expected.hpp>

#include "agent/api/api.hpp"
#include "agent/config/settings.hpp"

namespace fieldferry::console {

/// The web console: its page, the API over HTTP, /metrics and /healthz. See docs/console.md.
class Server {
public:
    /// It listens when this returns. `api` outlives it.
    static tl::expected<std::unique_ptr<Server>, std::string>
    start(const config::ConsoleSettings& settings, api::Api& api);

    /// Waits for running calls to `api`, but not for clients.
    virtual ~Server() = default;
};

/// See agent/base/module.hpp.
struct Module {
    static constexpr std::string_view name = "console";
    decltype(&Server::start) start;
};

} // namespace fieldferry::console
