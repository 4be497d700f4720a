#pragma once

#include <set>

#include "agent/base/work_queue.hpp"
#include "agent/polling/device_registry.hpp"

namespace fieldferry::uplink {

/// Collects the names of the devices that changed or were polled, and wakes the uplink's thread.
class DeviceUpdates final : private polling::Observer {
public:
    using Names = std::set<std::string>;

    DeviceUpdates(polling::DeviceRegistry& registry, Inbox& inbox, bool polls)
        : registry_(registry), inbox_(inbox), polls_(polls) {
        registry_.add_observer(*this);
    }
    ~DeviceUpdates() override { registry_.remove_observer(*this); }
    DeviceUpdates(const DeviceUpdates&) = delete;
    DeviceUpdates& operator=(const DeviceUpdates&) = delete;

    Names take_changed() { return take(changed_); }
    Names take_polled() { return take(polled_); }

private:
    void device_changed(const std::string& device) override { add(changed_, device); }

    void polled(const polling::PollResult& poll) override {
        if (polls_) {
            add(polled_, poll.catalog.device());
        }
    }

    void add(Names& names, const std::string& device) {
        const std::lock_guard lock(mutex_);
        if (names.insert(device).second) {
            inbox_.wake();
        }
    }

    Names take(Names& names) {
        const std::lock_guard lock(mutex_);
        return std::exchange(names, {});
    }

    polling::DeviceRegistry& registry_;
    Inbox& inbox_;
    const bool polls_;
    std::mutex mutex_;
    Names changed_;
    Names polled_;
};

} // namespace fieldferry::uplink
