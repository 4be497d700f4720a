#include "agent/polling/site_poller.hpp"

#include <algorithm>
#include <iterator>
#include <set>

#include "agent/config/dependencies.hpp"
#include "agent/polling/computed/renames.hpp"
#include "agent/polling/link_worker.hpp"
#include "agent/polling/sources/computed_device.hpp"
#include "agent/polling/sources/source_worker.hpp"
#include "agent/polling/sources/summary_device.hpp"

namespace fieldferry::polling {
namespace {

bool may_share_port(const config::LinkSettings& a, const config::LinkSettings& b) {
    // One serial port can have several paths.
    return config::port_of(a) == config::port_of(b) ||
           (a.name == b.name && a.kind == config::LinkKind::serial && b.kind == a.kind);
}

} // namespace

std::shared_ptr<const DeviceRecorder> SitePoller::RunningDevice::recorder() const {
    if (poller) {
        return {poller, &poller->recorder()};
    }
    return {source, &source->recorder()};
}

void SitePoller::RunningDevice::retire() const {
    poller ? poller->retire() : source->retire();
}

SitePoller::SitePoller(storage::State& state, storage::Buffer* buffer, Polls polls,
                       std::unique_ptr<links::LinkFactory> factory)
    : context_{BackgroundState{state}, buffer, *this, polls == Polls::all},
      factory_(std::move(factory)) {}

SitePoller::~SitePoller() {
    end_threads();
}

void SitePoller::stop() {
    const bool may_have_state = source_worker_ != nullptr;
    end_threads();
    if (may_have_state) {
        save_state(SummaryStore::Save::always);
    }
}

void SitePoller::end_threads() {
    for (const RunningDevice& device : site_.in_file_order) {
        device.retire();
    }
    // These are destroyed after the lock is released.
    std::vector<std::shared_ptr<LinkWorker>> workers;
    std::unique_ptr<SourceWorker> source_worker;
    const std::lock_guard lock(mutex_);
    source_worker.swap(source_worker_);
    workers.swap(retired_);
    for (auto& worker : std::exchange(site_.workers, {})) {
        workers.push_back(std::move(worker.second));
    }
    for (const auto& worker : workers) {
        worker->abort();
    }
}

void SitePoller::save_state(SummaryStore::Save when) {
    if (context_.totals.stage()) {
        context_.state.flush_soon();
    }
    summaries_.save(when);
}

SitePoller::RunningDevice SitePoller::create_device(const config::DeviceSettings& device,
                                                    const Site& next) {
    const auto old = recorder_of(device.name);
    const Presence before = old ? old->status().presence : Presence::unknown;
    if (device.summary) {
        return {.source = std::make_shared<SummaryDevice>(context_, device, before,
                                                          next.summaries.at(device.name))};
    }
    if (device.link.empty()) {
        return {.source = std::make_shared<ComputedDevice>(context_, device, before)};
    }
    const LinkWorker& worker = *next.workers.at(device.link);
    return {.poller = std::make_shared<DevicePoller>(context_, worker.link(), worker.settings(),
                                                     device, before)};
}

RegistryChange SitePoller::prepare(const config::Settings& settings) {
    forget_finished_workers();
    // A command that runs without the agent may have been given another file.
    std::optional<Renames> renames;
    if (context_.buffer != nullptr) {
        context_.totals.forget_unused();
        context_.totals.stage();
        renames.emplace(context_.state, settings).copy();
    }
    context_.totals.load(settings, context_.buffer);
    const auto next = std::make_shared<Site>(Site{.summaries = summaries_.load(settings)});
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
    RegistryChange change{.apply = [this, next, renames] {
        if (renames && renames->finish()) {
            context_.state.flush_soon();
        }
        switch_to(*next);
    }};
    for (const auto& running : site_.devices) {
        change.replaced.insert(running.first);
    }
    for (const auto& device : settings.devices) {
        const auto old = recorder_of(device->name);
        const bool kept = old && old->settings().fingerprint == device->fingerprint &&
                          old->settings().link == device->link && !new_links.contains(device->link);
        if (kept) {
            change.replaced.erase(device->name);
        }
        next->in_file_order.push_back(kept ? site_.devices.at(device->name)
                                           : create_device(*device, *next));
        next->devices.emplace(device->name, next->in_file_order.back());
        next->needs_source_worker |= device->link.empty() || config::accumulates(*device);
    }
    return change;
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
    for (const auto& [name, old] : site_.devices) {
        const auto found = next.devices.find(name);
        if (found == next.devices.end() || found->second != old) {
            old.retire();
            changed.insert(name);
        }
    }
    std::map<std::string, DevicePollers> by_link;
    std::vector<std::shared_ptr<SampleSource>> sources;
    for (const RunningDevice& device : next.in_file_order) {
        const config::DeviceSettings& settings = device.recorder()->settings();
        const auto old = site_.devices.find(settings.name);
        if (old == site_.devices.end()) {
            changed.insert(settings.name);
        }
        if (device.poller) {
            by_link[settings.link].push_back(device.poller);
            continue;
        }
        if (changed.contains(settings.name)) {
            device.source->activate();
        }
        sources.push_back(device.source);
    }
    summaries_.use(next.summaries);
    auto new_worker = next.needs_source_worker && !source_worker_
                          ? std::make_unique<SourceWorker>(
                                context_, [this] { save_state(SummaryStore::Save::unless_busy); })
                          : nullptr;
    {
        const std::lock_guard lock(mutex_);
        std::swap(site_, next);
        if (new_worker) {
            source_worker_ = std::move(new_worker);
        }
        if (source_worker_) { // before the links, so that a summary gets their first polls
            source_worker_->assign(sources);
        }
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

std::shared_ptr<const DeviceRecorder> SitePoller::recorder_of(const std::string& name) const {
    const std::lock_guard lock(mutex_);
    const auto found = site_.devices.find(name);
    return found != site_.devices.end() ? found->second.recorder() : nullptr;
}

std::vector<DeviceStatus> SitePoller::devices() const {
    const std::lock_guard lock(mutex_);
    std::vector<DeviceStatus> devices;
    devices.reserve(site_.in_file_order.size());
    for (const RunningDevice& device : site_.in_file_order) {
        devices.push_back(device.recorder()->status());
    }
    return devices;
}

std::optional<DeviceStatus> SitePoller::device(const std::string& name) const {
    const auto found = recorder_of(name);
    return found ? std::optional{found->status()} : std::nullopt;
}

std::optional<Latest> SitePoller::latest(const std::string& device) const {
    const auto found = recorder_of(device);
    return found ? found->latest() : std::nullopt;
}

void SitePoller::current(const std::string& device, std::span<const std::string> points,
                         std::span<CurrentValue> values) const {
    if (const auto found = recorder_of(device)) {
        found->current(points, values);
    } else {
        std::ranges::fill(values, CurrentValue{});
    }
}

std::vector<int> SitePoller::addresses(const config::DeviceSettings& device) const {
    return AddressTracker::addresses(context_.state, device.name, device.setup.placement);
}

Submitted SitePoller::submit(const std::string& device, Job job) {
    const std::lock_guard lock(mutex_);
    const auto found = site_.devices.find(device);
    if (found == site_.devices.end()) {
        return Submitted::unknown_device;
    }
    if (found->second.source && source_worker_) {
        source_worker_->submit(device, std::move(job));
        return Submitted::queued;
    }
    const auto worker = site_.workers.find(found->second.recorder()->settings().link);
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
