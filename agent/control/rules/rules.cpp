#include "agent/control/rules/rules.hpp"

#include <algorithm>
#include <set>

#include "agent/base/log.hpp"
#include "agent/control/rules/missing_points.hpp"
#include "agent/devices/scaling.hpp"

namespace fieldferry::control {

Rules::Rules(GateContext& context, TaskScheduler& scheduler)
    : context_(context), formulas_(context), alarms_(context, formulas_), failsafes_(context),
      restores_(context),
      controls_(context, formulas_, restores_,
                [this](const config::PointRef& point) { return alarms_.may_forbid(point, true); }),
      enforcer_(
          context, scheduler, restores_,
          [this](const config::PointRef& point, const Demand& demand, const TaskResult& result) {
              if (demand.priority == Priority::control) {
                  controls_.on_failure(point, result);
              }
          }),
      auto_writer_(context, scheduler, restores_), alarm_writer_(context, scheduler, restores_),
      watcher_(context.registry, context.inbox,
               {[this](const std::string& device, Duration early_within) {
                    formulas_.device_updated(device, early_within);
                },
                [this](std::span<const PointUpdate> updates) {
                    alarms_.on_updates(updates);
                    for (const PointUpdate& update : updates) {
                        enforcer_.on_update(update);
                        controls_.on_update(update.point);
                    }
                },
                [this](const std::string& device) { device_changed(device); }}) {
    context_.on_write = [this](const WriteReport& report) { controls_.on_write(report); };
}

void Rules::configure() {
    alarms_.configure();
    if (context_.one_shot) {
        return;
    }
    failsafes_.configure();
    alarm_writer_.configure();
    controls_.configure();
    auto_writer_.configure();
    check_points();
    watch();
    std::set<std::string> watched;
    for (const config::AlarmSettings& alarm : context_.settings->alarms) {
        if (!alarm.has_formula() && watched.insert(alarm.point.device).second) {
            watcher_.replay_latest(alarm.point.device);
        }
    }
}

void Rules::load(const storage::Notes& notes) {
    alarms_.load(notes);
    restores_.load(notes);
    failsafes_.load(notes);
    if (!context_.one_shot) {
        controls_.load(notes);
    }
}

std::optional<std::string> Rules::approve(std::shared_ptr<const config::Settings> settings) {
    auto refusal = restores_.conflict_with(*settings);
    refusal = refusal ? refusal : controls_.conflict_with(*settings);
    context_.approved = refusal ? nullptr : std::move(settings);
    catalogs_changed_ = true; // which outputs the controls may start
    return refusal;
}

void Rules::device_changed(const std::string& device) {
    catalogs_changed_ = catalogs_changed_ || !context_.demands.empty();
    restores_.points_changed();
    if (context_.one_shot) {
        return;
    }
    formulas_.device_updated(device);
    failsafes_.load_device(device);
    const auto status = context_.registry.device(device);
    if (status && status->settings->summary) {
        watcher_.replay_latest(device); // its last window may be from before a restart
    }
    if (status && status->learned) {
        check_points();
    }
    const bool online = status && status->presence == polling::Presence::online;
    controls_.device_changed(device, online);
    if (online) {
        enforcer_.device_online(device);
        auto_writer_.device_online(device);
    }
}

void Rules::check_points() {
    std::vector<std::string> missing = find_missing_points(context_);
    for (const std::string& problem : missing) {
        if (std::ranges::count(missing_points_, problem) == 0) {
            log::error("{}", problem);
        }
    }
    catalogs_changed_ = catalogs_changed_ || missing != missing_points_;
    missing_points_ = std::move(missing);
}

std::vector<std::string> Rules::problems() const {
    std::vector<std::string> all = restores_.problems();
    all.insert(all.end(), missing_points_.begin(), missing_points_.end());
    for (std::string& problem : auto_writer_.problems()) {
        all.push_back(std::move(problem));
    }
    return all;
}

void Rules::stop() {
    if (context_.one_shot) {
        return;
    }
    failsafes_.stop();
    update();
    enforcer_.final_attempt();
}

bool Rules::report_stop_failsafes() {
    if (context_.one_shot) {
        return true;
    }
    for (const auto& [key, restore] : restores_.all()) {
        log::warning("{} will not be restored to {} until the agent runs again",
                     to_string(restore.point), to_string(restore.value));
    }
    bool all_set = true;
    for (const config::Assignment& failsafe : failsafes_.on_stop()) {
        const Demand& demand = context_.demands.at(failsafe.target);
        const auto failure =
            demand.on_stop
                ? enforcer_.failure_of(failsafe.target)
                : rejected("interlock", fmt::format("the alarm {} holds it at {}", demand.alarm,
                                                    to_string(demand.value)));
        if (failure) {
            all_set = false;
            log::error("failsafe: {} could not be set to {} before the stop: {}",
                       to_string(failsafe.target), to_string(failsafe.value), failure->message);
            context_.events.audit(local_command(context_.ids.next(), "failsafe", failsafe),
                                  *failure);
        }
    }
    return all_set;
}

bool Rules::update() {
    bool changed = std::exchange(catalogs_changed_, false);
    if (!context_.one_shot) {
        formulas_.update();
    }
    changed = alarms_.update() || changed;
    if (!context_.one_shot) {
        changed = failsafes_.update() || changed;
    }
    changed = controls_.update() || changed; // it may add restores
    changed = restores_.update() || changed;
    if (changed) {
        rank_demands();
        auto_writer_.restores_changed();
    }
    return auto_writer_.update() || changed;
}

void Rules::rank_demands() {
    Demands& demands = context_.demands;
    demands.clear();
    alarms_.merge_into(demands);
    failsafes_.merge_into(demands);
    if (context_.one_shot) {
        return;
    }
    restores_.merge_into(demands);
    for (auto& [point, demand] : demands) {
        if (demand.priority != Priority::hold && devices::is_on(demand.expected)) {
            demand.waiting = alarms_.may_forbid(point, demand.expected);
        }
    }
    controls_.merge_into(demands);
    enforcer_.demands_changed();
    watch();
}

void Rules::watch() {
    std::set<config::PointRef> points;
    for (const config::AlarmSettings& alarm : context_.settings->alarms) {
        if (!alarm.has_formula()) {
            points.insert(alarm.point);
        }
    }
    for (const auto& demand : context_.demands) {
        points.insert(demand.first);
    }
    formulas_.add_inputs(points);
    for (const auto& control : context_.settings->controls) {
        points.insert(control->outputs.begin(), control->outputs.end());
    }
    watcher_.watch(points);
}

void Rules::act() {
    enforcer_.run();
    if (context_.stopping) {
        return; // the alarms' writes stay pending
    }
    for (std::vector<Alarms::Write>& writes : alarms_.take_writes()) {
        alarm_writer_.write(std::move(writes));
    }
    auto_writer_.run();
}

bool Rules::may_write() const {
    const auto writes = [](const config::AlarmSettings& alarm) {
        return !alarm.hold.empty() || !alarm.on_raise.empty() || !alarm.on_clear.empty();
    };
    return !restores_.all().empty() || !failsafes_.empty() ||
           !context_.settings->controls.empty() || !context_.settings->auto_writes.empty() ||
           std::ranges::any_of(context_.settings->alarms, writes);
}

std::vector<Override> Rules::overrides() const {
    std::vector<Override> all;
    for (const auto& [point, demand] : context_.demands) {
        if (demand.priority > Priority::restore) {
            all.push_back(
                {point, demand.priority == Priority::hold ? "hold" : "failsafe", demand.expected});
        }
    }
    for (const auto& entry : restores_.all()) {
        const Restore& restore = entry.second;
        const auto demand = context_.demands.find(restore.point);
        if (demand == context_.demands.end() || demand->second.priority == Priority::restore) {
            const auto left = std::chrono::ceil<Duration>(restore.due - context_.clock.now());
            all.push_back({restore.point, "restore", restore.value, context_.clock.wall() + left});
            if (context_.controlled.contains(restore.point)) {
                all.back().kind = "override";
                all.back().value = controls_.is_on(restore.point);
            }
        }
    }
    return all;
}

} // namespace fieldferry::control
