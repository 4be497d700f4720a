#include "agent/control/rules/restores.hpp"

#include <algorithm>

#include "agent/devices/scaling.hpp"

namespace fieldferry::control {

void Restores::load(const storage::Notes& notes) {
    const auto now = context_.clock.now();
    for (auto& [name, note] : decode_all<RestoreNote>(notes)) {
        // After a reboot, the downtime is unknown, and the clock may be wrong.
        const bool known =
            context_.clock.same_boot(note.boot) && note.due <= now + note.length + Duration{1};
        const std::size_t dot = name.find('.');
        restores_.try_emplace({name.substr(0, dot), name.substr(dot + 1)},
                              Restore{std::move(note.value), known ? note.due : now, note.length});
        changed_ = true;
    }
}

std::optional<Restore> Restores::find(const config::PointRef& point) const {
    const auto found = restores_.find(point);
    return found != restores_.end() ? std::optional{found->second} : std::nullopt;
}

void Restores::put(const config::PointRef& point, const std::optional<Restore>& restore) {
    if (find(point) == restore) {
        return;
    }
    changed_ = true;
    if (restore) {
        restores_.insert_or_assign(point, *restore);
        context_.journal.put(to_string(point), RestoreNote{restore->value, restore->due,
                                                           restore->length, context_.clock.boot});
    } else {
        restores_.erase(point);
        context_.journal.erase<RestoreNote>(to_string(point));
    }
}

bool Restores::update() {
    return std::exchange(changed_, false) || context_.timer.due_or_arm(next_due_);
}

void Restores::merge_into(Demands& demands) {
    const auto now = context_.clock.now();
    next_due_ = never;
    for (auto next = restores_.begin(); next != restores_.end();) {
        const auto [point, restore] = *next++;
        if (const auto stronger = demands.find(point); stronger != demands.end()) {
            const Value& held = stronger->second.expected;
            if (!devices::is_on(held)) {
                put(point, Restore{held, std::min(restore.due, now)});
            } else if (same_value(held, restore.value)) {
                put(point, std::nullopt);
            }
        } else if (restore.due <= now) {
            demands.emplace(point,
                            Demand{restore.value, restore.value, Priority::restore, "restore"});
        } else {
            next_due_ = std::min(next_due_, restore.due);
        }
    }
    changed_ = false;
    context_.timer.arm(next_due_);
}

} // namespace fieldferry::control
