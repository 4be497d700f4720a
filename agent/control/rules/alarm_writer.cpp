#include "agent/control/rules/alarm_writer.hpp"

#include <algorithm>

#include "agent/base/log.hpp"
#include "agent/control/rules/demand.hpp"
#include "agent/control/tasks/set_task.hpp"
#include "agent/devices/scaling.hpp"

namespace fieldferry::control {

void AlarmWriter::write(std::vector<Alarms::Write> writes) {
    std::stable_partition(writes.begin(), writes.end(), [&](const Alarms::Write& write) {
        return !devices::is_on(
            make_demand(context_, write.assignment, Priority::alarm, "").expected);
    });
    for (Alarms::Write& write : writes) {
        start(std::move(write));
    }
}

std::span<const config::Assignment> AlarmWriter::list_of(const Alarms::Write& write) const {
    const auto& alarms = context_.settings->alarms;
    const auto alarm = std::ranges::find(alarms, write.alarm, &config::AlarmSettings::name);
    if (alarm == alarms.end()) {
        return {};
    }
    return write.active ? alarm->on_raise : alarm->on_clear;
}

void AlarmWriter::configure() {
    std::vector<Alarms::Write> replacements;
    for (auto& entry : unfinished_) {
        Desired& desired = entry.second;
        const auto list = list_of(desired.write);
        if (std::ranges::count(list, desired.write.assignment) > 0 ||
            std::exchange(*desired.superseded, true)) {
            continue;
        }
        if (list.size() == desired.list_size && desired.position < list.size()) {
            // Its point was renamed or rescaled.
            replacements.emplace_back(desired.write).assignment = list[desired.position];
        }
        desired.write.begun();
    }
    write(std::move(replacements));
}

void AlarmWriter::start(Alarms::Write write) {
    Command command = local_command(context_.ids.next(), "alarm:" + write.alarm, write.assignment);
    command.deadline = context_.clock.now() + context_.settings->agent.command_timeout;
    const auto list = list_of(write);
    const auto position = std::ranges::find(list, write.assignment) - list.begin();
    const Desired desired{std::move(write), static_cast<std::size_t>(position), list.size()};

    const auto [entry, is_new] = unfinished_.try_emplace(desired.write.assignment.target, desired);
    if (!is_new) {
        *entry->second.superseded = true;
        context_.inbox->wake(); // so that its task leaves the link's queue now
        if (entry->second.write.alarm != desired.write.alarm) {
            entry->second.write.begun();
        }
        entry->second = desired;
    }
    scheduler_.add(std::make_unique<SetTask>(
                       context_, restores_, std::move(command),
                       WriteOrigin{Priority::alarm, desired.write.begun, desired.superseded},
                       [this, desired](const Command& ended_command, const TaskResult& result) {
                           ended(desired, ended_command, result);
                       }),
                   Priority::alarm);
}

void AlarmWriter::ended(const Desired& desired, const Command& command, const TaskResult& result) {
    std::erase_if(unfinished_,
                  [&](const auto& entry) { return entry.second.superseded == desired.superseded; });
    if (result.begun) {
        context_.journal.end(command, result.reply, result.sent);
    }
    if (*desired.superseded && !result.sent) {
        return;
    }
    if (!context_.stopping && !*desired.superseded) {
        desired.write.begun();
    }
    if (result.reply.status != Status::ok) {
        log::warning("{} could not set {}: {}", command.source,
                     to_string(command.set.front().target), result.reply.message);
    }
    context_.events.audit(command, result.reply);
}

} // namespace fieldferry::control
