#include "agent/control/rules/restores.hpp"

#include <algorithm>

#include "agent/base/log.hpp"
#include "agent/base/units.hpp"
#include "agent/devices/scaling.hpp"

namespace fieldferry::control {
namespace {

std::string key_of(const Restore& restore) {
    return restore.output ? to_key(*restore.output) : to_string(restore.point);
}

} // namespace

void Restores::load(const storage::Notes& notes) {
    const auto now = context_.clock.now();
    for (auto& [note_name, note] : decode_all<RestoreNote>(notes)) {
        // After a reboot, the downtime is unknown, and the clock may be wrong.
        const bool known =
            context_.clock.same_boot(note.boot) && note.due <= now + note.length + Duration{1};
        const std::string& name = note.output ? note.point : note_name;
        const std::string key = note.output ? to_key(*note.output) : note_name;
        note_names_[key] = note_name;
        const std::size_t dot = name.find('.');
        restores_.try_emplace(key, Restore{{name.substr(0, dot), name.substr(dot + 1)},
                                           std::move(note.output),
                                           std::move(note.raw),
                                           std::move(note.value),
                                           known ? note.due : now,
                                           note.length,
                                           false,
                                           std::move(note.control)});
    }
    locate_all();
}

std::optional<Restore> Restores::find(const PhysicalOutput& output) const {
    const auto found = restores_.find(to_key(output));
    return found != restores_.end() ? std::optional{found->second} : std::nullopt;
}

void Restores::cancel(const config::PointRef& point) {
    if (const auto found = by_point_.find(point); found != by_point_.end()) {
        put(std::string{found->second}, std::nullopt);
    }
}

void Restores::switch_off(Restore restore) {
    const std::string key = key_of(restore);
    if (const auto pending = restores_.find(key); pending != restores_.end()) {
        restore.due = pending->second.due;
        restore.length = pending->second.length;
    }
    put(key, restore);
    must_locate_ = true;
}

void Restores::stage(const PhysicalOutput& output, const std::optional<Restore>& restore) {
    if (restore != find(output)) {
        staged_[to_key(output)] = restore;
        store(to_key(output), restore);
    }
}

void Restores::settle(const PhysicalOutput& output, const std::optional<Restore>& restore) {
    const std::string key = to_key(output);
    if (staged_.erase(key) > 0) {
        store(key, restore);
    }
    put(key, restore);
}

void Restores::put(const std::string& key, const std::optional<Restore>& restore) {
    const auto old = restores_.find(key);
    if (old != restores_.end() ? restore == old->second : !restore) {
        return;
    }
    changed_ = true;
    std::erase_if(by_point_, [&](const auto& entry) { return entry.second == key; });
    if (!restore) {
        restores_.erase(old);
    } else if (restores_.insert_or_assign(key, *restore); restore->located) {
        by_point_[restore->point] = key;
    }
    // A staged restore is needed if the write happens, and the agent then crashes.
    if (const auto staged = staged_.find(key); staged == staged_.end() || !staged->second) {
        store(key, staged == staged_.end() ? restore : std::nullopt);
    }
}

void Restores::store(const std::string& key, const std::optional<Restore>& restore) {
    if (const auto old = note_names_.extract(key)) {
        context_.journal.erase<RestoreNote>(old.mapped());
    }
    if (!restore) {
        return;
    }
    // Under the point's name, an older version can carry it out after a downgrade.
    const std::string point = to_string(restore->point);
    const bool taken =
        std::ranges::any_of(note_names_, [&](const auto& other) { return other.second == point; });
    const std::string& name = note_names_[key] = taken ? key : point;
    context_.journal.put(name, RestoreNote{restore->value, restore->due, restore->length,
                                           context_.clock.boot, to_string(restore->point),
                                           restore->output, restore->raw, restore->control});
}

std::optional<std::string> Restores::conflict_with(const config::Settings& settings) const {
    std::map<std::string, Restore> all = restores_;
    for (const auto& [key, staged] : staged_) {
        if (staged) {
            all.insert_or_assign(key, *staged);
        }
    }
    for (const auto& entry : all) {
        const Restore& restore = entry.second;
        if (const auto located = locate(restore, settings, context_.registry); !located) {
            const auto left = std::chrono::ceil<Duration>(restore.due - context_.clock.now());
            return fmt::format("the change would lose the pending restore of {} to {}, due at {}: "
                               "{}. Wait for the "
                               "restore, or cancel it by setting the point without `for`, and then "
                               "apply the change "
                               "again. If the device cannot be reached, put the change in the file "
                               "and restart the "
                               "agent, which drops the restore",
                               to_string(restore.point), to_string(restore.value),
                               format_time(context_.clock.wall() + left), located.error());
        }
    }
    return std::nullopt;
}

void Restores::follow_reload() {
    problems_.clear();
    locate_all();
}

void Restores::locate_all() {
    must_locate_ = false;
    changed_ = true;
    std::vector<Restore> moved;
    for (const auto& [key, restore] : std::map{restores_}) {
        auto located = locate(restore, *context_.settings, context_.registry);
        if (located && key_of(*located) == key) {
            put(key, *located);
        } else if (located) {
            put(key, std::nullopt);
            moved.push_back(std::move(*located));
        } else if (!context_.one_shot) {
            put(key, std::nullopt);
            report_lost(restore, located.error());
        }
    }
    for (const Restore& restore : moved) {
        put(key_of(restore), restore);
    }
}

void Restores::report_lost(const Restore& restore, const std::string& why) {
    constexpr std::size_t max_problems = 10;
    const std::string message =
        fmt::format("{} was not restored to {}: {}; check the output's state on the device",
                    to_string(restore.point), to_string(restore.value), why);
    log::error("{}", message);
    if (problems_.size() < max_problems) {
        problems_.push_back(message);
    }
    context_.events.audit(
        local_command(context_.ids.next(), source_of(restore), {restore.point, restore.value}),
        rejected("unknown_point", message));
}

bool Restores::update() {
    if (must_locate_) {
        locate_all();
    }
    return std::exchange(changed_, false) || context_.timer.due_or_arm(next_due_);
}

void Restores::merge_into(Demands& demands) {
    const auto now = context_.clock.now();
    next_due_ = never;
    for (const auto& [point, key] : std::map{by_point_}) {
        Restore restore = restores_.at(key);
        const bool controlled = context_.controlled.contains(point);
        if (controlled && restore.due <= now) {
            put(key, std::nullopt);
            continue;
        }
        if (controlled) {
            restore.raw = restore.value = false;
            put(key, restore);
        }
        if (const auto stronger = demands.find(point); stronger != demands.end()) {
            const Demand& held = stronger->second;
            if (!devices::is_on(held.expected)) {
                restore.raw = held.raw;
                restore.value = held.expected;
                restore.due = std::min(restore.due, now);
                put(key, restore);
            } else if (same_value(held.expected, restore.value)) {
                put(key, std::nullopt);
            }
        } else if (restore.due <= now) {
            demands.emplace(point, Demand{restore.value, restore.value, restore.raw,
                                          Priority::restore, source_of(restore)});
        } else {
            next_due_ = std::min(next_due_, restore.due);
        }
    }
    changed_ = false;
    context_.timer.arm(next_due_);
}

} // namespace fieldferry::control
