#pragma once

#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <set>
#include <string>
#include <vector>

#include "agent/base/work_queue.hpp"
#include "agent/polling/device_registry.hpp"

namespace fieldferry::control {

/// A valid reading of a watched point.
struct PointUpdate {
    config::PointRef point;
    Value value;
    std::string label; ///< of the value, if it has one
    /// If it was read ahead of its schedule, after a write: its interval. Otherwise 0.
    Duration early_within{0};
    bool replayed = false; ///< it is not new, but from `replay_latest`
};

/// Passes the readings of the points that rules use from the polls to the gate's thread. Other
/// polls do not wake that thread. Readings that were scaled with other settings than those in force
/// are dropped.
class PointWatcher final : private polling::Observer {
public:
    struct Handlers {
        /// A poll has read a watched point, perhaps with an error. See `PointUpdate`.
        std::function<void(const std::string& device, Duration early_within)> polled;
        /// The valid readings of that poll, if there are any.
        std::function<void(std::span<const PointUpdate>)> seen;
        std::function<void(const std::string& device)> device_changed;
    };

    PointWatcher(polling::DeviceRegistry& registry, std::shared_ptr<Inbox> inbox,
                 Handlers handlers);
    ~PointWatcher() override;
    PointWatcher(const PointWatcher&) = delete;
    PointWatcher& operator=(const PointWatcher&) = delete;

    void watch(const std::set<config::PointRef>& points);

    /// Passes on the latest readings, for a rule that was added after the last poll.
    void replay_latest(const std::string& device);

private:
    void device_changed(const std::string& device) override;
    void polled(const polling::PollResult& poll) override;
    /// The caller holds the mutex, which keeps a device's updates in order.
    void forward(const polling::PollResult& poll, bool replayed);
    [[nodiscard]] bool is_current(const std::string& device, std::uint64_t generation) const;

    polling::DeviceRegistry& registry_;
    std::shared_ptr<Inbox> inbox_;
    Handlers handlers_;
    std::mutex mutex_;
    std::map<std::string, std::vector<std::string>> watched_; ///< points by device
};

} // namespace fieldferry::control
