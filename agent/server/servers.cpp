#include "agent/server/servers.hpp"

#include <algorithm>

namespace fieldferry::server {
namespace {

bool keeps_port(const config::ServerSettings& before, const config::ServerSettings& after) {
    config::LinkSettings port = before.port;
    port.allow = after.port.allow;
    return before.name == after.name && port == after.port && before.line == after.line;
}

} // namespace

Servers::Servers(ServerServices services)
    : services_(std::move(services)),
      access_(std::make_shared<PointAccess>(*services_.registry, services_.submit)) {}

void Servers::apply(const config::Settings& settings) {
    if (running_.empty() && settings.servers.empty()) {
        return;
    }
    close_unless_in(settings); // first, since a new server may want the same port
    access_->forget_refusals();
    for (const auto& server : settings.servers) {
        if (const auto kept = running_.find(server->name); kept != running_.end()) {
            kept->second.unit->configure(server);
            kept->second.port->settings_changed();
            continue;
        }
        Running started = start(server);
        const std::lock_guard lock(mutex_);
        running_.emplace(server->name, std::move(started));
    }
    services_.on_problems();
}

void Servers::close_unless_in(const config::Settings& settings) {
    for (auto each = running_.begin(); each != running_.end();) {
        const auto before = each->second.unit->settings();
        if (std::ranges::any_of(settings.servers,
                                [&](const auto& after) { return keeps_port(*before, *after); })) {
            ++each;
            continue;
        }
        std::unique_lock lock(mutex_);
        const auto closed = running_.extract(each++);
        lock.unlock();
        closed.mapped().port.reset();
        if (closed.mapped().unit->status().polled) {
            services_.on_polled(before->name, false);
        }
    }
}

Servers::Running Servers::start(const std::shared_ptr<const config::ServerSettings>& settings) {
    auto unit =
        std::make_shared<Unit>(settings, access_, [this, name = settings->name](bool polled) {
            services_.on_polled(name, polled);
        });
    auto port = services_.open_port(*unit, services_.on_problems);
    return {std::move(unit), std::move(port)};
}

std::vector<ServerStatus> Servers::status() const {
    std::vector<ServerStatus> all;
    const std::lock_guard lock(mutex_);
    all.reserve(running_.size());
    for (const auto& [name, server] : running_) {
        all.push_back({server.unit->settings(), server.unit->status(), server.port->status()});
    }
    return all;
}

std::vector<std::string> Servers::problems() const {
    std::vector<std::string> problems;
    for (const ServerStatus& server : status()) {
        if (!server.port.problem.empty()) {
            problems.push_back("server " + server.settings->name + ": " + server.port.problem);
        }
    }
    return problems;
}

} // namespace fieldferry::server
