#pragma once

#include <functional>
#include <map>
#include <mutex>
#include <string>

namespace fieldferry::storage::detail {

/// The `wake` callbacks of the outboxes. It has its own lock, which is taken before the delivery
/// index's, so that a callback runs without that one and may take its uplink's locks.
class OutboxNotifier {
public:
    // No callback runs while the returned lock is held.

    [[nodiscard]] std::unique_lock<std::mutex> add(const std::string& uplink,
                                                   std::function<void()> wake) {
        std::unique_lock lock(mutex_);
        callbacks_[uplink] = std::move(wake);
        return lock;
    }

    [[nodiscard]] std::unique_lock<std::mutex> remove(const std::string& uplink) {
        std::unique_lock lock(mutex_);
        callbacks_.erase(uplink);
        return lock;
    }

    /// Wakes each uplink for which `has_work(name)` is true.
    template <typename Predicate> void notify_if(const Predicate& has_work) {
        const std::lock_guard lock(mutex_);
        for (const auto& [uplink, wake] : callbacks_) {
            if (has_work(uplink) && wake) {
                wake();
            }
        }
    }

private:
    std::mutex mutex_;
    std::map<std::string, std::function<void()>> callbacks_;
};

} // namespace fieldferry::storage::detail
