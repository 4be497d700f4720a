#include "agent/control/rules/point_watcher.hpp"

#include <algorithm>

namespace fieldferry::control {

PointWatcher::PointWatcher(polling::DeviceRegistry& registry, std::shared_ptr<Inbox> inbox,
                           Handlers handlers)
    : registry_(registry), inbox_(std::move(inbox)), handlers_(std::move(handlers)) {
    registry_.add_observer(*this);
}

PointWatcher::~PointWatcher() {
    registry_.remove_observer(*this);
}

void PointWatcher::watch(const std::set<config::PointRef>& points) {
    std::map<std::string, std::vector<std::string>> watched;
    for (const config::PointRef& point : points) {
        watched[point.device].push_back(point.point);
    }
    const std::lock_guard lock(mutex_);
    watched_.swap(watched);
}

void PointWatcher::replay_latest(const std::string& device) {
    const std::lock_guard lock(mutex_);
    const auto status = registry_.device(device);
    const auto latest = registry_.latest(device);
    if (status && latest) {
        forward({*latest->catalog, latest->entries, status->settings->fingerprint}, true);
    }
}

bool PointWatcher::is_current(const std::string& device, std::uint64_t generation) const {
    const auto status = registry_.device(device);
    return status && status->settings->fingerprint == generation;
}

void PointWatcher::device_changed(const std::string& device) {
    inbox_->post([this, device] { handlers_.device_changed(device); });
}

void PointWatcher::polled(const polling::PollResult& poll) {
    const std::lock_guard lock(mutex_);
    forward(poll, false);
}

void PointWatcher::forward(const polling::PollResult& poll, bool replayed) {
    const devices::Catalog& catalog = poll.catalog;
    const std::span<const storage::Entry> entries = poll.entries;
    const auto names = watched_.find(catalog.device());
    if (names == watched_.end()) {
        return;
    }
    std::vector<PointUpdate> updates;
    Duration least_early = Duration::max();
    for (const std::string& name : names->second) {
        const devices::Point* point = catalog.find(name);
        if (point == nullptr) {
            continue;
        }
        const std::uint32_t column = catalog.position(*point);
        const auto entry = std::ranges::lower_bound(entries, column, {}, &storage::Entry::column);
        if (entry == entries.end() || entry->column != column) {
            continue;
        }
        const bool scheduled =
            replayed || std::ranges::binary_search(poll.scheduled, point->interval);
        const Duration early_within = scheduled ? Duration{0} : point->interval;
        least_early = std::min(least_early, early_within);
        if (!entry->reading) {
            continue;
        }
        const auto label = std::ranges::find_if(point->labels, [&](const Label& each) {
            return same_value(each.value, *entry->reading);
        });
        updates.push_back({{catalog.device(), name},
                           *entry->reading,
                           label != point->labels.end() ? label->name : "",
                           early_within,
                           replayed});
    }
    if (least_early == Duration::max()) {
        return;
    }
    const std::size_t bytes = std::max<std::size_t>(updates.size(), 1) * sizeof(PointUpdate);
    inbox_->offer(
        [this, device = catalog.device(), all = std::move(updates), least_early,
         generation = poll.generation] {
            if (!is_current(device, generation)) {
                return;
            }
            handlers_.polled(device, least_early);
            if (!all.empty()) {
                handlers_.seen(all);
            }
        },
        bytes);
}

} // namespace fieldferry::control
