#include "agent/control/rules/rules.hpp"

#include <algorithm>
#include <set>

#include "agent/base/log.hpp"
#include "agent/base/units.hpp"
#include "agent/control/tasks/set_task.hpp"
#include "agent/devices/scaling.hpp"

namespace fieldferry::control {
namespace {

/// The value as it will read back: a label becomes its number, and a number is rounded to the
/// device's resolution.
Value expected_of(const GateContext& context, const config::PointRef& ref, const Value& value) {
    if (const PointHandle point = find_point(context, ref).value_or(nullptr)) {
        if (const auto prepared = devices::prepare_write(*point, value)) {
            return prepared->expected;
        }
    }
    return value;
}

} // namespace

Rules::Rules(GateContext& context, TaskScheduler& scheduler)
    : context_(context), scheduler_(scheduler), alarms_(context), failsafes_(context),
      restores_(context), enforcer_(context, scheduler, restores_),
      watcher_(context.registry, context.inbox,
               {[this](const PointUpdate& update) {
                    alarms_.on_update(update);
                    enforcer_.on_update(update);
                },
                [this](const std::string& device) { device_changed(device); }}) {}

void Rules::configure() {
    alarms_.configure();
    if (context_.one_shot) {
        return;
    }
    for (const auto& device : context_.settings->devices) {
        failsafes_.load_device(device->name);
    }
    watch();
    std::set<std::string> watched;
    for (const config::AlarmSettings& alarm : context_.settings->alarms) {
        if (watched.insert(alarm.point.device).second) {
            watcher_.replay_latest(alarm.point.device);
        }
    }
}

void Rules::load(const storage::Notes& notes) {
    alarms_.load(notes);
    restores_.load(notes);
    failsafes_.load(notes);
}

void Rules::device_changed(const std::string& device) {
    catalogs_changed_ = catalogs_changed_ || !context_.demands.empty();
    if (context_.one_shot) {
        return;
    }
    failsafes_.load_device(device);
    const auto status = context_.registry.device(device);
    if (status && status->presence == polling::Presence::online) {
        enforcer_.device_online(device);
    }
}

void Rules::stop() {
    if (context_.one_shot) {
        return;
    }
    failsafes_.stop();
    update();
    enforcer_.final_attempt();
    for (const auto& [point, restore] : restores_.all()) {
        if (!context_.demands.contains(point)) {
            log::warning("{} will not be restored to {} until the agent runs again",
                         to_string(point), to_string(restore.value));
        }
    }
}

bool Rules::update() {
    bool changed = std::exchange(catalogs_changed_, false);
    changed = alarms_.update() || changed;
    if (!context_.one_shot) {
        changed = failsafes_.update() || changed;
        changed = restores_.update() || changed;
    }
    if (changed) {
        rank_demands();
    }
    return changed;
}

void Rules::rank_demands() {
    Demands& demands = context_.demands;
    demands.clear();
    alarms_.merge_into(demands);
    failsafes_.merge_into(demands);
    for (auto& [point, demand] : demands) {
        demand.expected = expected_of(context_, point, demand.value);
    }
    if (!context_.one_shot) {
        restores_.merge_into(demands);
        enforcer_.demands_changed();
        watch();
    }
}

void Rules::watch() {
    std::set<config::PointRef> points;
    for (const config::AlarmSettings& alarm : context_.settings->alarms) {
        points.insert(alarm.point);
    }
    for (const auto& demand : context_.demands) {
        points.insert(demand.first);
    }
    watcher_.watch(points);
}

void Rules::act() {
    enforcer_.run();
    if (context_.stopping) {
        return; // the alarms' writes stay pending
    }
    for (std::vector<Alarms::Write>& writes : alarms_.take_writes()) {
        std::stable_partition(writes.begin(), writes.end(), [&](const Alarms::Write& write) {
            return !devices::is_on(
                expected_of(context_, write.assignment.target, write.assignment.value));
        });
        for (Alarms::Write& write : writes) {
            start_write(std::move(write));
        }
    }
}

/// Each write is a separate command, so that an offline siren does not keep a pump running.
void Rules::start_write(Alarms::Write write) {
    Command asked =
        local_command(context_.ids.next(), "alarm:" + write.alarm, std::move(write.assignment));
    asked.deadline = context_.clock.now() + context_.settings->agent.command_timeout;
    const auto on_end = [this, begun = write.begun](const Command& command,
                                                    const TaskResult& result) {
        if (!context_.stopping) {
            begun();
        }
        if (result.reply.status != Status::ok) {
            log::warning("{} could not set {}: {}", command.source,
                         to_string(command.set.front().target), result.reply.message);
        }
        context_.journal.end(command, result.reply, result.sent);
        context_.journal.audit(command, result.reply);
    };
    scheduler_.add(std::make_unique<SetTask>(
                       context_, restores_, std::move(asked),
                       WriteOrigin{.needs_journal = false, .on_begin = write.begun}, on_end),
                   Priority::command);
}

std::vector<Override> Rules::overrides() const {
    std::vector<Override> all;
    for (const auto& [point, demand] : context_.demands) {
        if (demand.priority != Priority::restore) {
            all.push_back(
                {point, demand.priority == Priority::hold ? "hold" : "failsafe", demand.expected});
        }
    }
    for (const auto& [point, restore] : restores_.all()) {
        const auto demand = context_.demands.find(point);
        if (demand == context_.demands.end() || demand->second.priority == Priority::restore) {
            const auto left = std::chrono::ceil<Duration>(restore.due - context_.clock.now());
            all.push_back({point, "restore", restore.value, context_.clock.wall() + left});
        }
    }
    return all;
}

} // namespace fieldferry::control
