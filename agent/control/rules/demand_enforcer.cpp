#include "agent/control/rules/demand_enforcer.hpp"

#include <algorithm>

#include "agent/base/log.hpp"
#include "agent/control/tasks/set_task.hpp"
#include "agent/devices/scaling.hpp"

namespace fieldferry::control {
namespace {

constexpr Duration min_retry_delay{250};
constexpr Duration max_retry_delay{10'000};
/// For a device that accepts a write but does not keep the value. Each retry adds an event, and may
/// wear the device.
constexpr Duration max_rewrite_delay{60'000};
constexpr Duration max_delay_in_stop{500};
constexpr int max_refusals_in_stop = 3;

} // namespace

void DemandEnforcer::Backoff::increase(Steady::time_point now, Duration max_delay) {
    delay = std::clamp(2 * delay, min_retry_delay, max_delay);
    until = now + delay;
}

void DemandEnforcer::demands_changed() {
    std::erase_if(enforced_, [&](const auto& enforced) {
        const auto demand = context_.demands.find(enforced.first);
        return demand == context_.demands.end() || demand->second != enforced.second.demand;
    });
    for (const auto& [point, demand] : context_.demands) {
        EnforcedPoint& enforced = enforced_.try_emplace(point, EnforcedPoint{demand}).first->second;
        enforced.met = enforced.met && !restores_.has(point); // only a new read may end a restore
    }
    run_at_ = context_.clock.now();
}

void DemandEnforcer::on_update(const PointUpdate& update) {
    const auto found = enforced_.find(update.point);
    // A device can miss a few requests without ever going offline, and so without coming back.
    if (found != enforced_.end() && !update.replayed &&
        std::exchange(found->second.unreachable, false)) {
        found->second.backoff = devices_[update.point.device].backoff = {};
        run_at_ = context_.clock.now();
    }
    if (found != enforced_.end() && found->second.met && !update.replayed &&
        !same_value(update.value, found->second.demand.expected) && is_verified(update.point)) {
        found->second.met = false;
        run_at_ = context_.clock.now();
    }
}

bool DemandEnforcer::is_verified(const config::PointRef& point) const {
    const PointHandle found = find_point(context_, point).value_or(nullptr);
    return found && found->write && found->write->verify;
}

void DemandEnforcer::device_online(const std::string& device) {
    if (const auto known = devices_.find(device); known != devices_.end()) {
        known->second.backoff = {};
    }
    for (auto enforced = enforced_.lower_bound({device, ""});
         enforced != enforced_.end() && enforced->first.device == device; ++enforced) {
        enforced->second.met = false;
        enforced->second.backoff = {};
        run_at_ = context_.clock.now();
    }
}

void DemandEnforcer::final_attempt() {
    enforced_.clear();
    for (auto& device_state : devices_) {
        device_state.second.backoff = {};
    }
    demands_changed();
}

bool DemandEnforcer::stop_pending() const {
    return std::ranges::any_of(enforced_, [](const auto& entry) {
        const EnforcedPoint& enforced = entry.second;
        return enforced.demand.on_stop && !enforced.met && enforced.refusals < max_refusals_in_stop;
    });
}

std::optional<Reply> DemandEnforcer::failure_of(const config::PointRef& point) const {
    const EnforcedPoint& enforced = enforced_.at(point);
    if (enforced.met) {
        return std::nullopt;
    }
    return enforced.failure.value_or(
        error_reply(Status::failed, "timeout",
                    enforced.demand.waiting ? "an alarm that may forbid it has had no reading"
                                            : "the device or its link did not answer in time"));
}

void DemandEnforcer::run() {
    if (!context_.timer.due_or_arm(run_at_)) {
        return;
    }
    run_at_ = never;
    std::vector<std::pair<const config::PointRef, EnforcedPoint>*> ready;
    for (auto& entry : enforced_) {
        const EnforcedPoint& enforced = entry.second;
        if (enforced.met || enforced.demand.waiting || !enforced.task.empty()) {
            continue;
        }
        const auto time =
            std::max(enforced.backoff.until, devices_[entry.first.device].backoff.until);
        if (context_.timer.due_or_arm(time)) {
            ready.push_back(&entry);
        } else {
            run_at_ = std::min(run_at_, time);
        }
    }
    // Switch off first: an output that is still on may block an interlocked one.
    std::ranges::stable_sort(ready, std::greater{}, [](const auto* entry) {
        return std::pair{!devices::is_on(entry->second.demand.expected),
                         entry->second.demand.priority};
    });
    for (auto* entry : ready) {
        const DeviceState& device_state = devices_[entry->first.device];
        if (device_state.tasks == 0 || device_state.backoff.delay == Duration{0}) {
            start_write(entry->first, entry->second);
        }
    }
}

void DemandEnforcer::start_write(const config::PointRef& point, EnforcedPoint& enforced) {
    const Demand& demand = enforced.demand;
    Command command = local_command(context_.ids.next(), demand.source, {point, demand.value});
    command.confirm = demand.priority != Priority::control;
    if (demand.priority == Priority::restore) {
        command.raw = demand.raw;
    }
    ++devices_[point.device].tasks;
    enforced.task = command.id;
    scheduler_.add(std::make_unique<SetTask>(
                       context_, restores_, std::move(command),
                       WriteOrigin{.priority = demand.priority, .is_retry = enforced.was_refused},
                       [this, demand](const Command& ended_command, const TaskResult& result) {
                           ended(demand, ended_command, result);
                       }),
                   demand.priority);
}

void DemandEnforcer::ended(const Demand& demand, const Command& command, const TaskResult& result) {
    const auto now = context_.clock.now();
    const config::PointRef& point = command.set.front().target;
    const Reply& reply = result.reply;
    run_at_ = now;
    DeviceState& device_state = devices_[point.device];
    --device_state.tasks;
    if (result.offline) {
        device_state.backoff.increase(now, context_.stopping ? max_delay_in_stop : max_retry_delay);
    } else if (!result.interrupted) {
        device_state.backoff = {};
    }

    const auto found = enforced_.find(point);
    const bool current = found != enforced_.end() && found->second.task == command.id;
    if (current) {
        found->second.task.clear();
    }
    const bool attempted = current && (result.sent || !result.interrupted);
    const bool ok = reply.status == Status::ok;
    const bool abandoned = attempted && must_abandon_restore(demand, result);
    // The end of the stop reports those with `on_stop`.
    const bool must_report =
        attempted && !ok && !demand.on_stop && (!found->second.failure || abandoned);
    if (result.begun) {
        context_.journal.end(command, reply, result.sent);
    }
    if (result.sent || must_report) {
        context_.events.audit(command, reply);
    }
    if (must_report) {
        log::warning("{} could not set {} to {}, and {}: {}", demand.source, to_string(point),
                     to_string(demand.value), abandoned ? "will not retry" : "will retry",
                     reply.message);
    }
    if (!attempted) {
        return;
    }
    EnforcedPoint& enforced = found->second;
    enforced.met = ok;
    enforced.was_refused = !ok && result.sent && !result.offline;
    enforced.unreachable = result.offline && !result.sent;
    enforced.failure = ok ? std::nullopt : std::optional{reply};
    if (ok || abandoned) {
        enforced.backoff = {now + min_retry_delay};
        if (demand.priority != Priority::control) {
            restores_.cancel(point);
        }
    } else {
        schedule_retry(enforced, result);
        on_failure_(point, demand, result);
    }
}

void DemandEnforcer::schedule_retry(EnforcedPoint& enforced, const TaskResult& result) {
    const auto now = context_.clock.now();
    if (!context_.stopping) {
        enforced.backoff.increase(now, result.sent ? max_rewrite_delay : max_retry_delay);
        return;
    }
    if (result.offline) {
        return; // all of the device's points wait for it together
    }
    enforced.refusals += result.interlock_unreadable ? 0 : 1;
    const bool stop_waits = enforced.demand.on_stop && enforced.refusals < max_refusals_in_stop;
    enforced.backoff.increase(now, stop_waits ? max_delay_in_stop : max_retry_delay);
}

/// A restore that waited for an interlock or a configuration change would be written at an
/// unexpected time.
bool DemandEnforcer::must_abandon_restore(const Demand& demand, const TaskResult& result) const {
    if (demand.priority != Priority::restore || result.reply.status != Status::rejected) {
        return false;
    }
    if (result.blocker) {
        const auto interlocked_point = context_.demands.find(*result.blocker);
        return interlocked_point == context_.demands.end() ||
               devices::is_on(interlocked_point->second.expected);
    }
    return !result.interlock_unreadable;
}

} // namespace fieldferry::control
