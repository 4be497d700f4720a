#include "agent/polling/polling_context.hpp"

#include <mutex>

namespace fieldferry::polling {

void ObserverList::add(Observer& observer) {
    const std::unique_lock lock(mutex_);
    observers_.push_back(&observer);
}

void ObserverList::remove(Observer& observer) {
    const std::unique_lock lock(mutex_);
    std::erase(observers_, &observer);
}

void ObserverList::device_changed(const std::string& device) {
    const std::shared_lock lock(mutex_);
    for (Observer* observer : observers_) {
        observer->device_changed(device);
    }
}

void ObserverList::polled(const PollResult& poll) {
    const std::shared_lock lock(mutex_);
    for (Observer* observer : observers_) {
        observer->polled(poll);
    }
}

} // namespace fieldferry::polling
