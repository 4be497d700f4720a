#pragma once

#include <shared_mutex>
#include <vector>

#include "agent/polling/background_state.hpp"
#include "agent/polling/computed/total_store.hpp"
#include "agent/polling/device_registry.hpp"
#include "storage/buffer.hpp"

namespace fieldferry::polling {

/// Forwards each update to every observer.
class ObserverList final : public Observer {
public:
    void add(Observer& observer);
    void remove(Observer& observer);

    void device_changed(const std::string& device) override;
    void polled(const PollResult& poll) override;

private:
    std::shared_mutex mutex_;
    std::vector<Observer*> observers_;
};

/// What all polling threads share.
struct PollingContext {
    BackgroundState state;
    storage::Buffer* buffer; ///< null: nothing is stored
    const DeviceRegistry& registry;
    bool polls = true; ///< if not, only jobs run
    TotalStore totals{state};
    ObserverList observers;
    Steady::time_point epoch = Steady::now();
};

} // namespace fieldferry::polling
