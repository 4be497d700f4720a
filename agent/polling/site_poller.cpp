#include "agent/polling/site_poller.hpp"

#include <algorithm>
#include <set>

#include "agent/polling/link_worker.hpp"

namespace fieldferry::polling {

SitePoller::SitePoller(storage::State& state, storage::Buffer* buffer,
                       std::unique_ptr<links::LinkFactory> factory)
    : context_{state, buffer}, factory_(std::move(factory)) {}

SitePoller::~SitePoller() {
    stop();
}

void SitePoller::stop() {
    context_.stopping = true;
    for (const auto& worker : workers_) {
        worker.second->abort();
    }
    remove_links({});
}

std::vector<std::string> SitePoller::remove_links(const std::vector<config::LinkSettings>& wanted) {
    std::vector<std::string> names;
    std::vector<std::unique_ptr<LinkWorker>> removed; // destroyed after the lock is released
    const std::lock_guard lock(mutex_);
    for (auto worker = workers_.begin(); worker != workers_.end();) {
        if (std::ranges::find(wanted, worker->second->settings()) != wanted.end()) {
            ++worker;
            continue;
        }
        names.push_back(worker->first);
        removed.push_back(std::move(worker->second));
        worker = workers_.erase(worker);
    }
    return names;
}

void SitePoller::apply(const config::Settings& settings) {
    const std::vector<std::string> removed = remove_links(settings.links);
    for (const config::LinkSettings& link : settings.links) {
        if (!workers_.contains(link.name)) {
            auto worker = std::make_unique<LinkWorker>(context_, *factory_, link);
            const std::lock_guard lock(mutex_);
            workers_.emplace(link.name, std::move(worker));
        }
    }

    std::map<std::string, std::shared_ptr<DevicePoller>> device_pollers;
    std::map<std::string, DevicePollers> by_link;
    std::vector<std::string> order;
    std::set<std::string> changed;
    for (const auto& device : settings.devices) {
        auto kept = device_poller(device->name);
        if (!kept || kept->settings().fingerprint != device->fingerprint ||
            kept->settings().link != device->link ||
            std::ranges::binary_search(removed, device->link)) {
            const LinkWorker& worker = *workers_.at(device->link);
            const Presence before = kept ? kept->recorder().status().presence : Presence::unknown;
            kept = std::make_shared<DevicePoller>(context_, worker.link(), worker.settings(),
                                                  *device, before);
            changed.insert(device->name);
        }
        by_link[device->link].push_back(kept);
        order.push_back(device->name);
        device_pollers.emplace(device->name, std::move(kept));
    }
    for (const std::string& name : order_) {
        if (!device_pollers.contains(name)) {
            changed.insert(name);
        }
    }

    {
        const std::lock_guard lock(mutex_);
        device_pollers_.swap(device_pollers);
        order_ = std::move(order);
        for (const auto& worker : workers_) {
            worker.second->assign(std::move(by_link[worker.first]));
        }
    }
    for (const std::string& name : changed) {
        context_.observers.device_changed(name);
    }
}

std::shared_ptr<DevicePoller> SitePoller::device_poller(const std::string& name) const {
    const std::lock_guard lock(mutex_);
    const auto found = device_pollers_.find(name);
    return found != device_pollers_.end() ? found->second : nullptr;
}

std::vector<DeviceStatus> SitePoller::devices() const {
    const std::lock_guard lock(mutex_);
    std::vector<DeviceStatus> devices;
    devices.reserve(order_.size());
    for (const std::string& name : order_) {
        devices.push_back(device_pollers_.at(name)->recorder().status());
    }
    return devices;
}

std::optional<DeviceStatus> SitePoller::device(const std::string& name) const {
    const auto found = device_poller(name);
    return found ? std::optional{found->recorder().status()} : std::nullopt;
}

std::optional<Latest> SitePoller::latest(const std::string& device) const {
    const auto found = device_poller(device);
    return found ? found->recorder().latest() : std::nullopt;
}

Submitted SitePoller::submit(const std::string& device, Job job) {
    const std::lock_guard lock(mutex_);
    const auto found = device_pollers_.find(device);
    if (found == device_pollers_.end()) {
        return Submitted::unknown_device;
    }
    const auto worker = workers_.find(found->second->settings().link);
    // A link has no worker while it is being replaced.
    return worker != workers_.end() ? worker->second->submit(device, std::move(job))
                                    : Submitted::busy;
}

std::vector<LinkReport> SitePoller::links() const {
    const std::lock_guard lock(mutex_);
    std::vector<LinkReport> reports;
    reports.reserve(workers_.size());
    for (const auto& worker : workers_) {
        reports.push_back({worker.second->settings(), worker.second->link().status()});
    }
    return reports;
}

std::optional<std::vector<links::TraceEntry>>
SitePoller::recent_frames(const std::string& link) const {
    const std::lock_guard lock(mutex_);
    const auto worker = workers_.find(link);
    return worker != workers_.end() ? std::optional{worker->second->link().recent_frames()}
                                    : std::nullopt;
}

bool SitePoller::is_responsive(Duration timeout) const {
    const std::lock_guard lock(mutex_);
    return std::ranges::all_of(
        workers_, [&](const auto& worker) { return worker.second->is_responsive(timeout); });
}

} // namespace fieldferry::polling
