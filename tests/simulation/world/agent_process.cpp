#include "tests/simulation/world/agent_process.hpp"

#include <fstream>
#include <stdexcept>
#include <utility>

#include <fmt/core.h>

#include "agent/app/agent.hpp"
#include "agent/base/text.hpp"
#include "agent/config/load.hpp"
#include "tests/simulation/runtime/mailbox.hpp"
#include "tests/simulation/world/fakes.hpp"

namespace fieldferry::sim {
namespace {

constexpr const char* config_file = "site.yaml";

} // namespace

struct AgentProcess::Instance {
    Run& run;
    Generation* in_force = nullptr;
    Generation* reloading = nullptr;
    bool reload_applied = false;
    std::unique_ptr<app::Agent> agent;
    uplink::UplinkServices services;
    Mailbox signals;
    Mailbox messages;
    scheduler::ThreadId uplink_thread = 0;
    bool uplink_up = false;
};

AgentProcess::AgentProcess(Site site, History& history, Field& field, Disk& disk, Panel& panel)
    : history_(history), field_(field), disk_(disk), panel_(panel) {
    accepted_ = site;
    write_file(std::move(site));
}

void AgentProcess::write_file(Site site) {
    file_ = std::move(site);
    std::ofstream{config_file} << file_.yaml();
}

void AgentProcess::start() {
    if (instance_ != nullptr) {
        return;
    }
    const Time now = scheduler::now();
    accepted_ = file_;
    history_.runs.push_back({.started = now, .after_reboot = std::exchange(rebooted_, false)});
    history_.generations.push_back({file_, Generation::Outcome::started, {now, now}, {now}});
    instance_ = new Instance{history_.runs.back(), &history_.generations.back()};
    scheduler::spawn("main", [this, instance = instance_] { main_thread(*instance); });
}

void AgentProcess::main_thread(Instance& instance) {
    const auto settings = config::load(config_file, uplink::platform_specs());
    if (!settings) {
        throw std::logic_error("the simulated site is invalid: " + join(settings.error(), "; "));
    }
    app::AgentServices services{.identity = {fmt::format("boot{}", boots_), history_.runs.size()}};
    services.create_links = [this] { return field_.create_links(); };
    services.open_buffer = [this](const auto&) { return make_fake_buffer(history_, disk_); };
    services.open_server_port = [this](server::Unit& unit, const auto& /*on_problem*/) {
        return panel_.open_port(unit);
    };
    services.create_uplinks = [&](uplink::UplinkServices given) {
        instance.services = std::move(given);
        return make_fake_uplinks(
            [&] {
                instance.uplink_thread =
                    scheduler::spawn("uplink", [&] { uplink_thread(instance); });
            },
            [&] {
                instance.messages.close();
                scheduler::join(instance.uplink_thread);
            });
    };
    instance.agent = std::make_unique<app::Agent>(
        *settings, [&] { instance.reload_applied = true; }, services);
    instance.run.ready = scheduler::now();

    instance.signals.run_until_closed();

    instance.run.stop_asked = scheduler::now();
    scheduler::after(stop_timeout, [this, &instance] {
        if (instance_ == &instance) {
            history_.remarks.push_back(
                {scheduler::now(), "the stop times out: " + scheduler::describe_threads()});
            kill();
        }
    });
    instance.run.stop_succeeded = instance.agent->stop();
    instance.run.stopped = scheduler::now();
    history_.remarks.push_back(
        {scheduler::now(), instance.run.stop_succeeded ? "the stop succeeds" : "the stop fails"});
    instance.agent.reset();
    scheduler::after(0s, [this, &instance] {
        if (instance_ == &instance) {
            exit();
        }
    });
}

void AgentProcess::uplink_thread(Instance& instance) {
    scheduler::sleep(200ms); // to connect
    update_uplink();
    instance.messages.run_until_closed();
}

void AgentProcess::update_uplink() {
    instance_->messages.post([this, &instance = *instance_] {
        if (std::exchange(instance.uplink_up, broker_reachable_) != broker_reachable_) {
            history_.uplink_up.set(scheduler::now(), instance.uplink_up);
            instance.services.on_change("cloud", instance.uplink_up);
        }
    });
}

void AgentProcess::set_broker_reachable(bool reachable) {
    broker_reachable_ = reachable;
    if (instance_ != nullptr && !instance_->messages.closed()) {
        update_uplink();
    }
}

bool AgentProcess::submit(Command command) {
    if (instance_ == nullptr || instance_->run.ready == forever || instance_->messages.closed()) {
        return false;
    }
    instance_->messages.post([this, &instance = *instance_, command = std::move(command)] {
        Command& sent = history_.add_command(command, scheduler::now());
        // With no broker, commands still come from the command line.
        instance.services.submit(
            {.device = sent.device,
             .payload = sent.payload,
             .source = instance.uplink_up ? "uplink:cloud" : "cli:user",
             .uplink = instance.uplink_up ? "cloud" : ""},
            [&sent](const control::Reply& reply) { sent.answer(reply, scheduler::now()); });
    });
    return true;
}

bool AgentProcess::can_reload() const {
    return instance_ != nullptr && instance_->run.ready != forever &&
           instance_->reloading == nullptr && !instance_->signals.closed();
}

void AgentProcess::reload() {
    if (!can_reload()) {
        return;
    }
    const Time now = scheduler::now();
    Instance& instance = *instance_;
    history_.generations.push_back({file_, Generation::Outcome::pending, {now}, {now}});
    instance.reloading = &history_.generations.back();
    instance.reload_applied = false;
    instance.signals.post([this, &instance] {
        instance.agent->reload([this, &instance] { reload_ended(instance, *instance.reloading); });
    });
}

void AgentProcess::reload_ended(Instance& instance, Generation& generation) {
    const Time now = scheduler::now();
    instance.reloading = nullptr;
    generation.loading.to = now;
    if (instance.reload_applied) {
        generation.outcome = Generation::Outcome::applied;
        std::exchange(instance.in_force, &generation)->possible.to = now;
        accepted_ = generation.site;
    } else {
        generation.outcome = Generation::Outcome::refused;
        generation.possible = {forever, -forever};
    }
    history_.remarks.push_back(
        {now, instance.reload_applied ? "the reload is applied" : "the reload is refused"});
}

void AgentProcess::stop() {
    if (instance_ != nullptr) {
        instance_->signals.close();
    }
}

void AgentProcess::kill() {
    if (instance_ != nullptr) {
        instance_->run.killed = true;
        exit();
    }
}

void AgentProcess::exit() {
    const Time now = scheduler::now();
    scheduler::kill_all_threads();
    field_.close_all();
    disk_.close_all();
    panel_.close();
    history_.uplink_up.set(now, false);
    instance_->run.ended = instance_->in_force->possible.to = now;
    if (Generation* unfinished = instance_->reloading) {
        unfinished->loading.to = unfinished->possible.to = now;
    }
    instance_ = nullptr;
    if (on_exit) {
        std::exchange(on_exit, nullptr)();
    }
}

void AgentProcess::reboot() {
    ++boots_;
    rebooted_ = true;
    scheduler::reboot();
}

} // namespace fieldferry::sim
