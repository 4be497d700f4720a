#include "agent/polling/site_poller.hpp"

#include <algorithm>
#include <iterator>
#include <set>

#include "agent/polling/link_worker.hpp"

namespace fieldferry::polling {
namespace {

/// One serial port can have several paths.
bool may_share_port(const config::LinkSettings& a, const config::LinkSettings& b) {
    if (a.kind != b.kind) {
        return false;
    }
    return a.kind == config::LinkKind::serial
               ? a.path == b.path || a.name == b.name
               : a.endpoint == b.endpoint && a.identity == b.identity;
}

} // namespace

SitePoller::SitePoller(storage::State& state, storage::Buffer* buffer,
                       std::unique_ptr<links::LinkFactory> factory)
    : context_{BackgroundState{state}, buffer}, factory_(std::move(factory)) {}

SitePoller::~SitePoller() {
    stop();
}

void SitePoller::stop() {
    for (const auto& device_poller : site_.in_file_order) {
        device_poller->retire();
    }
    std::vector<std::shared_ptr<LinkWorker>> workers; // destroyed after the lock is released
    const std::lock_guard lock(mutex_);
    workers.swap(retired_);
    for (auto& worker : std::exchange(site_.workers, {})) {
        workers.push_back(std::move(worker.second));
    }
    for (const auto& worker : workers) {
        worker->abort();
    }
}

std::function<void()> SitePoller::prepare(const config::Settings& settings) {
    forget_finished_workers();
    const auto next = std::make_shared<Site>();
    std::set<std::string> new_links;
    for (const config::LinkSettings& link : settings.links) {
        const auto running = site_.workers.find(link.name);
        if (running != site_.workers.end() && running->second->settings() == link) {
            next->workers.insert(*running);
        } else {
            next->workers.emplace(link.name,
                                  std::make_shared<LinkWorker>(context_, *factory_, link));
            new_links.insert(link.name);
        }
    }
    for (const auto& device : settings.devices) {
        auto kept = device_poller(device->name);
        if (!kept || kept->settings().fingerprint != device->fingerprint ||
            kept->settings().link != device->link || new_links.contains(device->link)) {
            const LinkWorker& worker = *next->workers.at(device->link);
            const Presence before = kept ? kept->recorder().status().presence : Presence::unknown;
            kept = std::make_shared<DevicePoller>(context_, worker.link(), worker.settings(),
                                                  *device, before);
        }
        next->in_file_order.push_back(kept);
        next->device_pollers.emplace(device->name, std::move(kept));
    }
    return [this, next] { switch_to(*next); };
}

void SitePoller::forget_finished_workers() {
    std::vector<std::shared_ptr<LinkWorker>> finished; // destroyed after the lock is released
    const std::lock_guard lock(mutex_);
    for (auto& worker : std::exchange(retired_, {})) {
        (worker->finished() ? finished : retired_).push_back(std::move(worker));
    }
}

void SitePoller::switch_to(Site& next) {
    std::set<std::string> changed;
    for (const auto& [name, old] : site_.device_pollers) {
        const auto found = next.device_pollers.find(name);
        if (found == next.device_pollers.end() || found->second != old) {
            old->retire();
            changed.insert(name);
        }
    }
    std::map<std::string, DevicePollers> by_link;
    for (const auto& device_poller : next.in_file_order) {
        const config::DeviceSettings& device = device_poller->settings();
        by_link[device.link].push_back(device_poller);
        if (!site_.device_pollers.contains(device.name)) {
            changed.insert(device.name);
        }
    }
    {
        const std::lock_guard lock(mutex_);
        std::swap(site_, next);
        for (const auto& worker : site_.workers) {
            worker.second->assign(std::move(by_link[worker.first]));
        }
        replace_workers(next);
    }
    for (const std::string& name : changed) {
        context_.observers.device_changed(name);
    }
}

void SitePoller::replace_workers(const Site& previous) {
    const auto is_in = [](const Site& site, const auto& worker) {
        const auto found = site.workers.find(worker.first);
        return found != site.workers.end() && found->second == worker.second;
    };
    for (const auto& worker : previous.workers) {
        if (!is_in(site_, worker)) {
            worker.second->retire();
            retired_.push_back(worker.second);
        }
    }
    for (const auto& worker : site_.workers) {
        if (!is_in(previous, worker)) {
            std::vector<std::shared_ptr<const LinkWorker>> predecessors;
            std::ranges::copy_if(retired_, std::back_inserter(predecessors), [&](const auto& old) {
                return may_share_port(old->settings(), worker.second->settings());
            });
            worker.second->start(std::move(predecessors));
        }
    }
}

std::shared_ptr<DevicePoller> SitePoller::device_poller(const std::string& name) const {
    const std::lock_guard lock(mutex_);
    const auto found = site_.device_pollers.find(name);
    return found != site_.device_pollers.end() ? found->second : nullptr;
}

std::vector<DeviceStatus> SitePoller::devices() const {
    const std::lock_guard lock(mutex_);
    std::vector<DeviceStatus> devices;
    devices.reserve(site_.in_file_order.size());
    for (const auto& device_poller : site_.in_file_order) {
        devices.push_back(device_poller->recorder().status());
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

void SitePoller::current(const std::string& device, std::span<const std::string> points,
                         std::span<CurrentValue> values) const {
    if (const auto found = device_poller(device)) {
        found->recorder().current(points, values);
    } else {
        std::ranges::fill(values, CurrentValue{});
    }
}

std::vector<int> SitePoller::addresses(const config::DeviceSettings& device) const {
    return AddressTracker::addresses(context_.state, device.name, device.setup.placement);
}

Submitted SitePoller::submit(const std::string& device, Job job) {
    const std::lock_guard lock(mutex_);
    const auto found = site_.device_pollers.find(device);
    if (found == site_.device_pollers.end()) {
        return Submitted::unknown_device;
    }
    const auto worker = site_.workers.find(found->second->settings().link);
    // A link has no worker after a stop.
    return worker != site_.workers.end() ? worker->second->submit(device, std::move(job))
                                         : Submitted::busy;
}

std::vector<LinkReport> SitePoller::links() const {
    const std::lock_guard lock(mutex_);
    std::vector<LinkReport> reports;
    reports.reserve(site_.workers.size());
    for (const auto& worker : site_.workers) {
        reports.push_back({worker.second->settings(), worker.second->link().status()});
    }
    return reports;
}

std::optional<std::vector<links::TraceEntry>>
SitePoller::recent_frames(const std::string& link) const {
    const std::lock_guard lock(mutex_);
    const auto worker = site_.workers.find(link);
    return worker != site_.workers.end() ? std::optional{worker->second->link().recent_frames()}
                                         : std::nullopt;
}

bool SitePoller::is_responsive(Duration timeout) const {
    const std::lock_guard lock(mutex_);
    return std::ranges::all_of(
               site_.workers,
               [&](const auto& worker) { return worker.second->is_responsive(timeout); }) &&
           std::ranges::all_of(retired_,
                               [&](const auto& worker) { return worker->is_responsive(timeout); });
}

} // namespace fieldferry::polling
