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
        enforced.met = enforced.met && !restores_.find(point); // only a new read may end a restore
    }
    run_at_ = context_.clock.now();
}

void DemandEnforcer::on_update(const PointUpdate& update) {
    const auto found = enforced_.find(update.point);
    if (found != enforced_.end() && found->second.met &&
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
    for (auto enforced = enforced_.lower_bound({device, ""});
         enforced != enforced_.end() && enforced->first.device == device; ++enforced) {
        enforced->second.met = false;
        enforced->second.backoff = {};
        devices_[device].backoff = {};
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

void DemandEnforcer::run() {
    if (!context_.timer.due_or_arm(run_at_)) {
        return;
    }
    run_at_ = never;
    std::vector<std::pair<config::PointRef, Demand>> ready;
    for (const auto& [point, enforced] : enforced_) {
        const DeviceState& device_state = devices_[point.device];
        const auto time = std::max(enforced.backoff.until, device_state.backoff.until);
        if (enforced.met || device_state.busy) {
            continue;
        }
        if (context_.timer.due_or_arm(time)) {
            ready.emplace_back(point, enforced.demand);
        } else {
            run_at_ = std::min(run_at_, time);
        }
    }
    // Switch off first: an output that is still on may block an interlocked one.
    std::ranges::stable_sort(ready, std::greater{}, [](const auto& entry) {
        return std::pair{!devices::is_on(entry.second.expected), entry.second.priority};
    });
    for (const auto& [point, demand] : ready) {
        if (!devices_[point.device].busy) {
            start_write(point, demand);
        }
    }
}

void DemandEnforcer::start_write(const config::PointRef& point, const Demand& demand) {
    devices_[point.device].busy = true;
    scheduler_.add(std::make_unique<SetTask>(
                       context_, restores_,
                       local_command(context_.ids.next(), demand.source, {point, demand.value}),
                       WriteOrigin{.priority = demand.priority, .needs_journal = false},
                       [this, demand](const Command& command, const TaskResult& result) {
                           ended(demand, command, result);
                       }),
                   demand.priority);
}

void DemandEnforcer::ended(const Demand& demand, const Command& command, const TaskResult& result) {
    const auto now = context_.clock.now();
    const config::PointRef& point = command.set.front().target;
    const Reply& reply = result.reply;
    run_at_ = now;
    DeviceState& device_state = devices_[point.device];
    device_state.busy = false;
    result.offline ? device_state.backoff.increase(now, max_retry_delay)
                   : void(device_state.backoff = {});

    const auto found = enforced_.find(point);
    const bool active = found != enforced_.end() && found->second.demand == demand &&
                        (result.sent || !result.interrupted); // otherwise it was not attempted
    const bool ok = reply.status == Status::ok;
    const bool abandoned = active && must_abandon_restore(demand, result);
    const bool must_report = active && !ok && (!found->second.reported || abandoned);
    if (result.begun) {
        context_.journal.end(command, reply, result.sent);
    }
    if (result.sent || must_report) {
        context_.journal.audit(command, reply);
    }
    if (must_report) {
        log::warning("{} could not set {} to {}, and {}: {}", demand.source, to_string(point),
                     to_string(demand.value), abandoned ? "will not retry" : "will retry",
                     reply.message);
    }
    if (!active) {
        return;
    }
    EnforcedPoint& enforced = found->second;
    enforced.met = ok;
    enforced.reported = !ok;
    if (ok || abandoned) {
        enforced.backoff = {now + min_retry_delay};
        restores_.put(point, std::nullopt);
    } else {
        enforced.backoff.increase(now, result.sent ? max_rewrite_delay : max_retry_delay);
    }
    if (context_.stopping) {
        enforced.backoff.until = never;
    }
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
