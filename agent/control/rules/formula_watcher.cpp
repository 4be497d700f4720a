#include "agent/control/rules/formula_watcher.hpp"

#include <algorithm>

namespace fieldferry::control {

FormulaWatcher::Watch FormulaWatcher::watch(compute::Formula formula, Listener listener) {
    const auto entry = std::make_shared<Entry>(Entry{std::move(formula), std::move(listener)});
    std::set<std::string_view> devices;
    for (const compute::Input& input : entry->formula.inputs()) {
        if (devices.insert(input.device).second) {
            by_device_.emplace(input.device, entry);
        }
    }
    all_.push_back(entry);
    evaluate(*entry);
    mark(entry, {});
    return {entry, &entry->latest};
}

void FormulaWatcher::add_inputs(std::set<config::PointRef>& points) {
    std::erase_if(all_, [](const auto& watched) { return watched.expired(); });
    std::erase_if(by_device_, [](const auto& watched) { return watched.second.expired(); });
    for (const std::weak_ptr<Entry>& watched : all_) {
        const auto entry = watched.lock();
        for (const compute::Input& input : entry->formula.inputs()) {
            points.insert({input.device, input.point});
        }
    }
}

void FormulaWatcher::device_updated(const std::string& device, Duration early_within) {
    const auto readers = by_device_.equal_range(device);
    for (auto reader = readers.first; reader != readers.second; ++reader) {
        mark(reader->second, early_within);
    }
}

void FormulaWatcher::mark(const std::weak_ptr<Entry>& watched, Duration early_within) {
    if (const auto entry = watched.lock()) {
        if (!entry->early_within) {
            outdated_.push_back(watched);
        }
        entry->early_within = std::min(entry->early_within.value_or(early_within), early_within);
    }
}

void FormulaWatcher::evaluate(Entry& entry) {
    const Timestamp wall = context_.clock.wall();
    entry.latest = polling::evaluate(entry.formula, context_.registry, wall,
                                     context_.settings->agent.timezone);
    entry.due = entry.latest.overdue_at;
    if (entry.formula.uses_clock()) {
        const Timestamp next =
            std::chrono::floor<std::chrono::seconds>(wall) + std::chrono::seconds{1};
        entry.due = std::min(entry.due, context_.clock.now() + (next - wall));
    }
    next_due_ = std::min(next_due_, entry.due);
}

void FormulaWatcher::update() {
    if (const auto now = context_.clock.now(); next_due_ <= now) {
        next_due_ = never;
        for (const std::weak_ptr<Entry>& watched : all_) {
            if (const auto entry = watched.lock(); entry && entry->due > now) {
                next_due_ = std::min(next_due_, entry->due);
            } else {
                mark(watched, {});
            }
        }
    }
    const std::vector<std::weak_ptr<Entry>> outdated = std::exchange(outdated_, {});
    for (const std::weak_ptr<Entry>& watched : outdated) {
        if (const auto entry = watched.lock()) {
            evaluate(*entry);
        }
    }
    for (const std::weak_ptr<Entry>& watched : outdated) {
        if (const auto entry = watched.lock()) {
            const Duration early_within =
                std::exchange(entry->early_within, {}).value_or(Duration{0});
            if (entry->listener) {
                entry->listener(early_within);
            }
        }
    }
    context_.timer.arm(next_due_);
}

} // namespace fieldferry::control
