#pragma once

#include <atomic>
#include <shared_mutex>
#include <vector>

#include "agent/polling/device_registry.hpp"
#include "storage/buffer.hpp"
#include "storage/state.hpp"

namespace fieldferry::polling {

/// Forwards each update to every observer.
class ObserverList final : public Observer {
public:
    void add(Observer& observer);
    void remove(Observer& observer);

    void device_changed(const std::string& device) override;
    void polled(const devices::Catalog& catalog, std::span<const storage::Entry> entries) override;

private:
    std::shared_mutex mutex_;
    std::vector<Observer*> observers_;
};

/// What all links' threads share.
struct PollingContext {
    storage::State& state;
    storage::Buffer* buffer; ///< null: nothing is polled, and only jobs run
    ObserverList observers;
    Steady::time_point epoch = Steady::now();
    std::atomic<bool> stopping{false}; ///< failed exchanges are then not the devices' fault
};

} // namespace fieldferry::polling
