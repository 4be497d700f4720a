#include "agent/control/rules/auto_writer.hpp"

#include <algorithm>

#include "agent/base/log.hpp"
#include "agent/control/tasks/set_task.hpp"
#include "agent/devices/scaling.hpp"
#include "agent/polling/evaluate.hpp"

namespace fieldferry::control {
namespace {

/// How often a write that cannot be tried is looked at again. That costs no request.
constexpr Duration recheck_interval{1000};

} // namespace

void AutoWriter::configure() {
    *std::exchange(superseded_, std::make_shared<bool>(false)) = true;
    std::map<std::string, Device> before = std::exchange(devices_, {});
    run_at_ = context_.clock.now();
    for (const auto& settings : context_.settings->auto_writes) {
        const std::string& device = settings->target.device;
        Entry entry{settings, run_at_};
        for (const Entry& old : before[device].entries) {
            if (old.settings->target == settings->target) {
                const bool keeps_time = *old.settings == *settings && !before[device].busy;
                entry = {settings, keeps_time ? old.due : run_at_, {}, old.failing, old.problem};
            }
        }
        devices_[device].entries.push_back(std::move(entry));
    }
    changed_ = true;
}

void AutoWriter::device_online(const std::string& device) {
    if (const auto found = devices_.find(device); found != devices_.end()) {
        run_at_ = context_.clock.now();
        for (Entry& entry : found->second.entries) {
            entry.due = std::min(entry.due, run_at_);
        }
    }
}

void AutoWriter::restores_changed() {
    for (auto& device : devices_) {
        for (Entry& entry : device.second.entries) {
            const bool suspended = restores_.has(entry.settings->target);
            if (std::exchange(entry.suspended, suspended) && !suspended) {
                run_at_ = entry.due = context_.clock.now();
            }
        }
    }
}

void AutoWriter::run() {
    if (!context_.timer.due_or_arm(run_at_)) {
        return;
    }
    const auto now = context_.clock.now();
    run_at_ = never;
    for (auto& each : devices_) {
        Device& device = each.second;
        while (!device.busy) {
            Entry& next = *std::ranges::min_element(device.entries, {}, &Entry::due);
            if (next.due > now) {
                run_at_ = std::min(run_at_, next.due);
                break;
            }
            start(device, next);
        }
    }
    context_.timer.arm(run_at_);
}

void AutoWriter::start(Device& device, Entry& entry) {
    const config::AutoWriteSettings& settings = *entry.settings;
    const config::PointRef& target = settings.target;
    const auto now = context_.clock.now();
    const auto due = std::exchange(entry.due, now + std::min(settings.every, recheck_interval));
    const auto status = context_.registry.device(target.device);
    const polling::Evaluation value =
        polling::evaluate(settings.value, context_.registry, context_.clock.wall(),
                          context_.settings->agent.timezone);
    if (restores_.has(target) || (!value.result && value.pending)) {
        return;
    }
    Command command =
        local_command(context_.ids.next(), "auto_write", {target, value.result.value_or(false)});
    if (!value.result) {
        command.set.clear();
        return record(entry, command,
                      rejected("bad_value", fmt::format("{}: its formula gives {}", target.point,
                                                        to_string(value.result.error()))),
                      false);
    }
    if (const PointHandle point = find_point(context_, target).value_or(nullptr)) {
        command.set.front().value = devices::as_value_of(*point, *value.result);
    }
    if (status && status->presence == polling::Presence::offline) {
        return record(entry, command, failure_reply(target.device, status->error), true);
    }
    command.confirm = false;
    command.deadline = now + context_.settings->agent.command_timeout;
    entry.due = (due + settings.every > now ? due : now) + settings.every;
    device.busy = true;
    const auto on_end = [this, &device, &entry, superseded = superseded_](
                            const Command& ended_command, const TaskResult& result) {
        if (!*superseded) { // otherwise the references dangle
            device.busy = false;
            ended(entry, ended_command, result);
        }
    };
    scheduler_.add(std::make_unique<SetTask>(
                       context_, restores_, std::move(command),
                       WriteOrigin{.priority = Priority::auto_write, .superseded = superseded_},
                       on_end),
                   Priority::auto_write);
}

void AutoWriter::ended(Entry& entry, const Command& command, const TaskResult& result) {
    run_at_ = context_.clock.now();
    Reply reply = result.reply;
    if (reply.code == "mismatch") {
        // The device took the write, so an early repeat would only wear it.
        reply.message += "; if the device itself changes this point, give it `verify: false`";
    } else if (reply.status != Status::ok) {
        entry.retry_delay =
            std::min(std::max(2 * entry.retry_delay, recheck_interval), entry.settings->every);
        entry.due = std::min(entry.due, run_at_ + entry.retry_delay);
    } else {
        entry.retry_delay = {};
    }
    if (!result.interrupted) {
        record(entry, command, reply, result.offline);
    }
}

void AutoWriter::record(Entry& entry, const Command& command, const Reply& reply, bool offline) {
    const bool failing = reply.status != Status::ok;
    const std::string target = to_string(entry.settings->target);
    if (const bool is_problem = failing && !offline; is_problem == entry.problem.empty()) {
        entry.problem = is_problem ? "auto_write of " + target + " fails: " + reply.message : "";
        changed_ = true;
    }
    if (std::exchange(entry.failing, failing) == failing) {
        return;
    }
    if (failing) {
        log::warning("auto_write could not set {}, and will retry: {}", target, reply.message);
    } else {
        log::info("auto_write of {} works again", target);
    }
    context_.events.audit(command, reply);
}

std::vector<std::string> AutoWriter::problems() const {
    constexpr std::size_t max_problems = 10;
    std::vector<std::string> all;
    for (const auto& device : devices_) {
        for (const Entry& entry : device.second.entries) {
            if (!entry.problem.empty() && all.size() < max_problems) {
                all.push_back(entry.problem);
            }
        }
    }
    return all;
}

} // namespace fieldferry::control
