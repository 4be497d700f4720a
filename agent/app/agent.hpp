#pragma once

#include <functional>
#include <memory>
#include <mutex>
#include <set>

#include "agent/app/config_file_state.hpp"
#include "agent/app/reconfigurer.hpp"
#include "agent/app/routes/routes.hpp"
#include "agent/app/stores.hpp"
#include "agent/server/servers.hpp"

namespace fieldferry::app {

/// What connects the agent to the machine. The deterministic simulation replaces these.
struct AgentServices {
    std::function<std::unique_ptr<links::LinkFactory>()> create_links = links::LinkFactory::create;
    std::function<std::unique_ptr<storage::Buffer>(storage::BufferOptions)> open_buffer =
        app::open_buffer;
    std::function<std::unique_ptr<uplink::Uplinks>(uplink::UplinkServices)> create_uplinks =
        uplink::Uplinks::create;
    server::OpenPort open_server_port = server::open_port;
    /// The kernel's boot ID, and a number that differs in each run.
    control::RunIdentity identity = control::RunIdentity::of_this_process();
    /// Outlives the agent. Without it, no last good copy is kept.
    ConfigFileState* config_file = nullptr;
    /// `PreviousRun::last_seen`
    std::function<std::optional<Timestamp>()> last_seen = [] { return std::nullopt; };
};

/// The running agent: every part, wired together.
class Agent final : public api::Api {
public:
    /// The caller holds the data folder's lock. Throws StartError. `on_change` is called, on
    /// another thread, when new settings are active.
    Agent(std::shared_ptr<const config::Settings> settings, std::function<void()> on_change,
          const AgentServices& services = {});
    ~Agent() override;
    Agent(const Agent&) = delete;
    Agent& operator=(const Agent&) = delete;

    api::Response handle(const api::Request& request) override { return route(parts_, request); }

    [[nodiscard]] std::shared_ptr<const config::Settings> settings() const;
    [[nodiscard]] bool needs_restart() const { return app::needs_restart(parts_); }

    /// Reloads the file on another thread. An invalid file changes nothing.
    void reload(std::function<void()> on_done);

    /// Sets the `on_stop` failsafes, stores everything and disconnects: within 3 s, or 30 s if the
    /// failsafes need it. False if one could not be set. `on_rules_stopped` is called when no more
    /// is written to devices. `handle` still works afterwards.
    bool stop(const std::function<void(bool failsafes_set)>& on_rules_stopped = [](bool) {});

private:
    /// False if the agent is stopping.
    bool apply(std::shared_ptr<const config::Settings> settings);
    void act(control::Action action, control::OnReply on_reply);
    control::Reply resend(const control::Action& action);
    void uplink_changed(const std::string& uplink, bool up);
    void controller_changed(const std::string& server, bool polled);
    [[nodiscard]] bool uplinks_stuck() const;
    void update_reachable();
    void add_start_events(std::optional<Timestamp> last_seen);
    void reloaded(const config::Loaded& outcome);
    [[nodiscard]] std::string problem() const;
    void problem_changed();
    void alarms_changed();

    mutable std::mutex mutex_;
    std::shared_ptr<const config::Settings> settings_;
    std::set<std::string> uplinks_up_;
    std::set<std::string> polled_servers_; ///< those with `controller`
    std::function<void()> on_change_;
    ConfigFileState* config_file_;
    uplink::Uplinks* running_uplinks_ = nullptr; ///< for threads that outlast them; under `mutex_`

    std::unique_ptr<storage::Journal> journal_;
    std::unique_ptr<storage::Buffer> buffer_;
    polling::SitePoller poller_;
    std::unique_ptr<control::Gate> gate_;
    std::unique_ptr<server::Servers> servers_;
    std::unique_ptr<uplink::Uplinks> uplinks_;
    std::unique_ptr<Reconfigurer> reconfigurer_; ///< null once stopped; under `mutex_`
    AgentParts parts_;
};

} // namespace fieldferry::app
