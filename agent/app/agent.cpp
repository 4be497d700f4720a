#include "agent/app/agent.hpp"

#include <algorithm>

#include "agent/base/build.hpp"
#include "agent/base/log.hpp"
#include "agent/base/text.hpp"
#include "agent/base/units.hpp"

namespace fieldferry::app {
namespace {

using namespace std::chrono_literals;

void log_warnings(const config::Settings& settings) {
    for (const std::string& warning : settings.warnings) {
        log::warning("{}", warning);
    }
    for (const config::UnusableDevice& device : settings.unusable) {
        log::error("device {} is disabled: {}", device.name, device.reason);
    }
}

} // namespace

Agent::Agent(std::shared_ptr<const config::Settings> settings, std::function<void()> on_change,
             const AgentServices& services)
    : settings_(config::without_point_setups(*settings)), on_change_(std::move(on_change)),
      config_file_(services.config_file), journal_(open_journal(*settings)),
      buffer_(services.open_buffer(buffer_options(*settings))),
      poller_(journal_->state(), buffer_.get(), polling::Polls::all, services.create_links()) {
    log_warnings(*settings);
    add_start_events(services.last_seen());
    poller_.apply(*settings);
    settings = settings_;

    control::GateOptions options = gate_options(poller_, *journal_, *buffer_);
    options.identity = services.identity;
    options.act = [this](control::Action action, control::OnReply on_reply) {
        act(std::move(action), std::move(on_reply));
    };
    options.on_problems = [this] { problem_changed(); };
    options.on_alarms = [this] { alarms_changed(); };
    options.uplinks_stuck = [this] { return uplinks_stuck(); };
    gate_ = control::Gate::create(options, settings);
    const auto submit = [this](control::Request request, control::OnReply on_reply) {
        gate_->submit(std::move(request), std::move(on_reply));
    };
    servers_ = std::make_unique<server::Servers>(server::ServerServices{
        .registry = &poller_,
        .submit = submit,
        .open_port = services.open_server_port,
        .on_polled = [this](const std::string& name,
                            bool polled) { controller_changed(name, polled); },
        .on_problems = options.on_problems});
    servers_->apply(*settings);
    uplinks_ = services.create_uplinks(
        {.buffer = buffer_.get(),
         .state = &journal_->state(),
         .registry = &poller_,
         .submit = submit,
         .on_change = [this](const std::string& name, bool up) { uplink_changed(name, up); },
         .agent_problem = [this] { return problem(); },
         .alarms = [this] { return gate_->alarms(); }});
    {
        const std::lock_guard lock(mutex_);
        running_uplinks_ = uplinks_.get();
    }
    reconfigurer_ = Reconfigurer::create(
        {.platforms = uplink::platform_specs(),
         .approve =
             [this](auto next) { return gate_->approve(config::without_point_setups(*next)); },
         .apply = [this](auto next) { return apply(std::move(next)); },
         .add_event =
             [this](std::string type, std::string details) {
                 buffer_->add_event(std::move(type), std::move(details));
             },
         .on_reload = [this](const config::Loaded& outcome) { reloaded(outcome); }},
        settings);
    uplinks_->apply(std::move(settings));

    parts_ = {[this] { return this->settings(); },
              &poller_,
              gate_.get(),
              buffer_.get(),
              uplinks_.get(),
              [this] { return problem(); },
              servers_.get()};
}

void Agent::add_start_events(std::optional<Timestamp> last_seen) {
    JsonObject start;
    start.add("version", std::string{build::version()});
    if (last_seen) {
        log::warning("the previous run did not stop cleanly; it was last seen at {}",
                     format_time(*last_seen));
        start.add("last_seen", *last_seen);
    }
    buffer_->add_event("start", start.str());
    if (config_file_ != nullptr && !config_file_->start_errors().empty()) {
        buffer_->add_event("config", JsonObject{}
                                         .add("source", std::string{"file"})
                                         .add("status", std::string{"rejected"})
                                         .add("reason", config_file_->start_errors())
                                         .str());
    }
}

Agent::~Agent() {
    stop();
}

bool Agent::stop(const std::function<void(bool)>& on_rules_stopped) {
    const auto began = Steady::now();
    std::unique_ptr<Reconfigurer> reconfigurer;
    {
        const std::lock_guard lock(mutex_);
        reconfigurer.swap(reconfigurer_);
        running_uplinks_ = nullptr;
    }
    if (!reconfigurer) {
        return true;
    }
    // The failsafes come first, since all the rest may wait for the disk. Then stop in the order of
    // the data flow, so that the last replies, events and samples are sent.
    const bool failsafes_set = gate_->stop(began + 1500ms);
    const auto disconnect_by = std::max(began + 2500ms, Steady::now() + 1s);
    on_rules_stopped(failsafes_set);
    reconfigurer.reset();
    servers_->stop();
    poller_.stop();
    buffer_->add_event("stop", "{}");
    buffer_->flush();
    uplinks_->stop(disconnect_by);
    return failsafes_set;
}

std::shared_ptr<const config::Settings> Agent::settings() const {
    const std::lock_guard lock(mutex_);
    return settings_;
}

void Agent::reload(std::function<void()> on_done) {
    const std::lock_guard lock(mutex_);
    if (reconfigurer_) {
        reconfigurer_->reload(std::move(on_done));
    }
}

bool Agent::apply(std::shared_ptr<const config::Settings> settings) {
    log_warnings(*settings);
    const polling::RegistryChange polling = poller_.prepare(*settings);
    settings = config::without_point_setups(*settings);
    if (!gate_->reconfigure(settings, polling)) {
        return false;
    }
    servers_->apply(*settings);
    // An uplink must be registered with the buffer before it starts and until it has stopped.
    const storage::BufferOptions next = buffer_options(*settings);
    std::set<std::string> old_and_new(next.uplinks.begin(), next.uplinks.end());
    for (const config::UplinkSettings& uplink : this->settings()->uplinks) {
        old_and_new.insert(uplink.name);
    }
    buffer_->reconfigure(next.limits, {old_and_new.begin(), old_and_new.end()});
    {
        const std::lock_guard lock(mutex_);
        settings_ = settings;
        update_reachable();
    }
    uplinks_->apply(settings);
    buffer_->reconfigure(next.limits, next.uplinks);
    on_change_();
    return true;
}

void Agent::reloaded(const config::Loaded& outcome) {
    if (config_file_ == nullptr) {
        return;
    }
    if (outcome) {
        config_file_->applied(**outcome);
    } else {
        config_file_->refused(outcome.error().front());
    }
    problem_changed();
}

std::string Agent::problem() const {
    std::vector<std::string> problems = gate_->problems();
    std::ranges::move(servers_->problems(), std::back_inserter(problems));
    if (!buffer_->is_responsive(10s)) {
        problems.emplace_back("the buffer's disk does not answer, so no new sample is published");
    }
    if (std::string file = config_file_ != nullptr ? config_file_->problem() : ""; !file.empty()) {
        problems.insert(problems.begin(), std::move(file));
    }
    return join(problems, ". Also: ");
}

void Agent::problem_changed() {
    const std::lock_guard lock(mutex_);
    if (running_uplinks_ != nullptr) {
        running_uplinks_->agent_problem_changed();
    }
}

void Agent::alarms_changed() {
    const std::lock_guard lock(mutex_);
    if (running_uplinks_ != nullptr) {
        running_uplinks_->alarms_changed();
    }
}

void Agent::act(control::Action action, control::OnReply on_reply) {
    if (action.kind == control::Action::Kind::resend) {
        on_reply(resend(action));
        return;
    }
    std::unique_lock lock(mutex_);
    if (reconfigurer_) {
        reconfigurer_->act(std::move(action), std::move(on_reply));
        return;
    }
    lock.unlock();
    on_reply(control::rejected("busy", "the agent is stopping"));
}

control::Reply Agent::resend(const control::Action& action) {
    std::uint64_t found = 0;
    const auto now = settings();
    for (const config::UplinkSettings& uplink : now->uplinks) {
        // A local request applies to every uplink.
        if (action.uplink.empty() || action.uplink == uplink.name) {
            found = std::max(found,
                             buffer_->resend(uplink.name, action.device, action.from, action.to));
        }
    }
    if (found == 0 && !poller_.device(action.device)) {
        return control::rejected("unknown_device", "there is no device `" + action.device + "`");
    }
    return {.result = JsonObject{}.add("samples", found).str()};
}

void Agent::uplink_changed(const std::string& uplink, bool up) {
    const std::lock_guard lock(mutex_);
    if (up) {
        uplinks_up_.insert(uplink);
    } else {
        uplinks_up_.erase(uplink);
    }
    update_reachable();
    if (reconfigurer_ && up) {
        reconfigurer_->uplink_came_up(uplink);
    }
}

void Agent::controller_changed(const std::string& server, bool polled) {
    const std::lock_guard lock(mutex_);
    if (polled) {
        polled_servers_.insert(server);
    } else {
        polled_servers_.erase(server);
    }
    update_reachable();
}

bool Agent::uplinks_stuck() const {
    const std::lock_guard lock(mutex_);
    return running_uplinks_ != nullptr && polled_servers_.empty() &&
           std::ranges::all_of(settings_->uplinks, [&](const auto& uplink) {
               return !uplink.commands || !uplinks_up_.contains(uplink.name) ||
                      running_uplinks_->is_stuck(uplink.name);
           });
}

void Agent::update_reachable() {
    gate_->set_reachable(!polled_servers_.empty() ||
                         std::ranges::any_of(settings_->uplinks, [&](const auto& uplink) {
                             return uplink.commands && uplinks_up_.contains(uplink.name);
                         }));
}

} // namespace fieldferry::app
