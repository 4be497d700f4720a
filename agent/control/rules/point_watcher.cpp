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
    if (const auto latest = registry_.latest(device)) {
        polled(*latest->catalog, latest->entries);
    }
}

void PointWatcher::device_changed(const std::string& device) {
    inbox_->post([this, device] { handlers_.device_changed(device); });
}

void PointWatcher::polled(const devices::Catalog& catalog,
                          std::span<const storage::Entry> entries) {
    const std::lock_guard lock(mutex_);
    const auto names = watched_.find(catalog.device());
    if (names == watched_.end()) {
        return;
    }
    std::vector<PointUpdate> updates;
    for (const std::string& name : names->second) {
        const devices::Point* point = catalog.find(name);
        if (point == nullptr) {
            continue;
        }
        const std::uint32_t column = catalog.position(*point);
        const auto entry = std::ranges::lower_bound(entries, column, {}, &storage::Entry::column);
        if (entry == entries.end() || entry->column != column || !entry->reading) {
            continue;
        }
        const auto label = std::ranges::find_if(point->labels, [&](const Label& each) {
            return same_value(each.value, *entry->reading);
        });
        updates.push_back({{catalog.device(), name},
                           *entry->reading,
                           label != point->labels.end() ? label->name : ""});
    }
    if (const std::size_t bytes = updates.size() * sizeof(PointUpdate); bytes > 0) {
        inbox_->offer(
            [this, all = std::move(updates)] { std::ranges::for_each(all, handlers_.seen); },
            bytes);
    }
}

} // namespace fieldferry::control
