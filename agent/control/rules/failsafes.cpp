#include "agent/control/rules/failsafes.hpp"

#include <algorithm>
#include <set>

#include "agent/base/json_text.hpp"
#include "agent/base/log.hpp"
#include "agent/base/units.hpp"
#include "agent/control/rules/demand.hpp"

namespace fieldferry::control {
namespace {

std::vector<std::pair<std::string, devices::Failsafe>>
failsafes_of(const polling::DeviceStatus& device) {
    auto failsafes = device.settings->unlearned_failsafes;
    // One whose point has not appeared stays, so that its failure is reported.
    std::erase_if(failsafes, [&](const auto& failsafe) {
        const devices::Point* point = device.catalog->find(failsafe.first);
        return point != nullptr && point->write && point->write->failsafe;
    });
    for (const devices::Point& point : device.catalog->points()) {
        if (point.write && point.write->failsafe) {
            failsafes.emplace_back(point.name, *point.write->failsafe);
        }
    }
    return failsafes;
}

} // namespace

void Failsafes::load(const storage::Notes& notes) {
    const auto now = context_.clock.now();
    for (const auto& entry : decode_all<OutageNote>(notes)) {
        const OutageNote& note = entry.second;
        has_note_ = true;
        // Count only known outage time. The time with the power off is unknown, and so is the time
        // since a crash with an uplink up.
        if (!note.length || ever_reachable_) {
            continue;
        }
        const auto since = context_.clock.same_boot(note.boot) ? note.at : Steady::time_point{};
        lost_at_ = std::min(since, now) - *note.length;
    }
    evaluate_at_ = now;
}

void Failsafes::configure() {
    std::set<std::string> old_and_new;
    for (const auto& entry : entries_) {
        old_and_new.insert(entry.first.device);
    }
    for (const auto& device : context_.settings->devices) {
        old_and_new.insert(device->name);
    }
    for (const std::string& device : old_and_new) {
        load_device(device);
    }
}

void Failsafes::load_device(const std::string& device) {
    std::map<config::PointRef, Entry> before;
    for (auto old = entries_.lower_bound({device, ""});
         old != entries_.end() && old->first.device == device;) {
        before.insert(entries_.extract(old++));
    }
    bool differs = false;
    if (const auto status = context_.registry.device(device)) {
        for (const auto& [point, failsafe] : failsafes_of(*status)) {
            const config::PointRef ref{device, point};
            const auto old = before.extract(ref);
            differs = differs || !old || old.mapped().failsafe != failsafe;
            entries_[ref] = {failsafe, old && old.mapped().active};
        }
    }
    if (differs || !before.empty()) {
        changed_ = true;
        evaluate_at_ = stuck_check_at_ = context_.clock.now();
    }
}

void Failsafes::set_reachable(bool reachable) {
    if (std::exchange(uplink_up_, reachable) != reachable) {
        set_outage(!reachable);
    }
}

void Failsafes::set_outage(bool outage) {
    if (outage == lost_at_.has_value()) {
        return;
    }
    evaluate_at_ = context_.clock.now();
    lost_at_ = outage ? std::optional{evaluate_at_} : std::nullopt;
    ever_reachable_ = true;
}

void Failsafes::check_for_stuck_uplinks() {
    constexpr Duration check_interval{2000};
    if (uplink_up_ && context_.uplinks_stuck && context_.timer.due_or_arm(stuck_check_at_)) {
        set_outage(context_.uplinks_stuck());
        const bool needed = lost_at_ || std::ranges::any_of(entries_, [](const auto& entry) {
                                return entry.second.failsafe.after.has_value();
                            });
        stuck_check_at_ = needed ? context_.clock.now() + check_interval : never;
        context_.timer.arm(stuck_check_at_);
    }
}

void Failsafes::stop() {
    set_reachable(false);
    evaluate_at_ = context_.clock.now();
    changed_ = true;
}

bool Failsafes::update() {
    check_for_stuck_uplinks();
    if (context_.timer.due_or_arm(evaluate_at_)) {
        evaluate();
    }
    return std::exchange(changed_, false);
}

void Failsafes::evaluate() {
    // During an outage, a power cut loses at most this much of the counted time.
    constexpr Duration save_every{60'000};
    const auto now = context_.clock.now();
    const Duration outage = std::chrono::floor<Duration>(now - lost_at_.value_or(now));
    evaluate_at_ = never;
    for (auto& [point, entry] : entries_) {
        const bool counts = lost_at_ && entry.failsafe.after;
        const Duration after = entry.failsafe.after.value_or(Duration{0});
        const bool due = counts && outage >= after;
        const bool active = due || (context_.stopping && entry.failsafe.on_stop);
        if (std::exchange(entry.active, active) != active) {
            report(point, entry, due);
            changed_ = true;
        }
        if (counts && !due) {
            evaluate_at_ = std::min(evaluate_at_, now + std::min(after - outage, save_every));
        }
    }
    context_.timer.arm(evaluate_at_);
    if ((has_note_ || !entries_.empty()) && context_.journal.recovered()) {
        const auto length = lost_at_ ? std::optional{outage} : std::nullopt;
        context_.journal.put("", OutageNote{length, now, context_.clock.boot});
        has_note_ = true;
    }
}

void Failsafes::report(const config::PointRef& point, const Entry& entry, bool for_outage) {
    if (!entry.active) {
        log::info("the failsafe of {} has ended; the point keeps its value", to_string(point));
        return;
    }
    log::warning("failsafe: setting {} to {}, because {}", to_string(point),
                 to_string(entry.failsafe.value),
                 for_outage ? "no uplink has been up for " +
                                  format_duration(entry.failsafe.after.value_or(Duration{0}))
                            : "the agent is stopping");
    context_.events.add("failsafe", JsonObject{}
                                        .add("device", point.device)
                                        .add("point", point.point)
                                        .add("value", entry.failsafe.value)
                                        .add("reason", std::string{for_outage ? "uplink" : "stop"})
                                        .str());
}

void Failsafes::merge_into(Demands& demands) const {
    for (const auto& [point, entry] : entries_) {
        if (entry.active) {
            Demand failsafe = make_demand(context_, {point, entry.failsafe.value},
                                          Priority::failsafe, "failsafe");
            Demand& demand = demands.emplace(point, failsafe).first->second;
            demand.on_stop = context_.stopping && entry.failsafe.on_stop &&
                             same_value(demand.expected, failsafe.expected);
        }
    }
}

std::vector<config::Assignment> Failsafes::on_stop() const {
    std::vector<config::Assignment> assignments;
    for (const auto& [point, entry] : entries_) {
        if (entry.failsafe.on_stop) {
            assignments.push_back({point, entry.failsafe.value});
        }
    }
    return assignments;
}

} // namespace fieldferry::control
