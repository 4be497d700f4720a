#include "agent/polling/sources/summary_store.hpp"

#include "agent/config/dependencies.hpp"

namespace fieldferry::polling {
namespace {

std::string summary_key(const std::string& device) {
    return "summary/" + device;
}

} // namespace

SummaryStore::Windows SummaryStore::load(const config::Settings& settings) const {
    Windows windows;
    std::set<std::string> stored;
    for (const auto& device : settings.devices) {
        if (!device->summary) {
            continue;
        }
        const std::lock_guard lock(mutex_);
        const auto in_use = windows_.find(device->name);
        windows[device->name] =
            in_use != windows_.end() ? in_use->second : std::make_shared<SummaryWindows>();
        if (in_use == windows_.end() && buffer_ != nullptr &&
            state_.get(summary_key(device->name))) {
            stored.insert(device->name);
        }
    }
    if (stored.empty()) {
        return windows;
    }
    std::map<std::string, std::optional<Timestamp>> recorded;
    buffer_->visit_recent(stored, config::recovery_span, [&](const storage::Sample& sample) {
        recorded[sample.layout->device] = sample.ts;
        return false;
    });
    for (const std::string& name : stored) {
        windows.at(name)->restore(state_.get(summary_key(name)), recorded[name]);
    }
    return windows;
}

void SummaryStore::use(Windows windows) {
    const std::lock_guard lock(mutex_);
    windows_.swap(windows);
    for (const auto& old : windows) {
        if (!windows_.contains(old.first)) {
            removed_.push_back(old.first);
        }
    }
}

void SummaryStore::save(Save when) {
    std::unique_lock lock(mutex_);
    if (buffer_ == nullptr || (windows_.empty() && removed_.empty()) ||
        (saving_->exchange(true) && when == Save::unless_busy)) {
        return;
    }
    const Windows windows = windows_;
    std::map<std::string, std::optional<std::string>> changes;
    for (const std::string& name : std::exchange(removed_, {})) {
        changes[summary_key(name)] = std::nullopt;
    }
    lock.unlock();
    for (const auto& [name, each] : windows) {
        changes[summary_key(name)] = each->encode();
    }
    state_.in_background([&state = state_, buffer = buffer_, saving = saving_,
                          changes = std::move(changes)]() mutable {
        // The old state must stay until the samples of the windows that have ended are on disk.
        buffer->flush();
        for (auto& change : changes) {
            state.stage(change.first, std::move(change.second));
        }
        state.flush_soon();
        *saving = false;
    });
}

} // namespace fieldferry::polling
