#pragma once

#include <atomic>
#include <map>
#include <mutex>

#include "agent/polling/change_filter.hpp"
#include "agent/polling/poll_cycle.hpp"
#include "agent/polling/poll_schedule.hpp"
#include "agent/polling/polling_context.hpp"

namespace fieldferry::polling {

/// Records one device's status, samples and events. Only one thread updates it; any thread
/// may read it.
class DeviceRecorder {
public:
    /// `announced` is the presence in the last event for a device of this name.
    DeviceRecorder(PollingContext& context, std::shared_ptr<const config::DeviceSettings> settings,
                   Presence announced);

    [[nodiscard]] const config::DeviceSettings& settings() const { return *status_.settings; }
    [[nodiscard]] DeviceStatus status() const;
    [[nodiscard]] std::optional<Latest> latest() const;
    /// See `DeviceRegistry::current`.
    void current(std::span<const std::string> points, std::span<CurrentValue> values) const;

    void set_catalog(std::shared_ptr<const devices::Catalog> catalog,
                     std::vector<PointInfo> learned);
    void set_identity(Identity identity);
    void set_placement(Placement placement);
    void count_skipped(std::uint64_t polls);

    /// After an uplink has lost a change, the consumer needs every point again.
    enum class Wants : std::uint8_t { nothing, all_points };

    struct Poll {
        /// By column. To avoid a copy, an older poll may be swapped in.
        std::vector<storage::Entry>& entries;
        /// The first after a change of catalog or presence must be `full`.
        const PollSchedule::DuePoll& due;
        Steady::time_point read_at;
        const PollCycle* cycle = nullptr;       ///< if it has several parts, each becomes a sample
        std::optional<Timestamp> ts;            ///< of a device that gives the time itself
        std::span<const std::uint32_t> pending; ///< see `ComputedPoints::pending`
    };
    Wants answered(const Poll& poll);
    /// Makes values current before the first poll. They are not a sample.
    void preview(const Poll& poll);
    /// For a device that is known to work before it has a sample.
    void set_online();
    void unanswered(Error error);

    // For `CurrentValue::since_poll`. Both take raw values.
    /// `raw` is null unless the point is known to have that value now.
    void note_write(const devices::Point& point, const Value* raw);
    void note_read(const devices::Point& point, Reading raw);

    /// From any thread: the device was replaced or the agent stops, so later polls are not
    /// recorded.
    void retire() { retired_ = true; }

private:
    struct SincePoll {
        Steady::time_point noted_at;
        std::optional<Value> value;
        bool uncertain = false;
    };

    [[nodiscard]] bool changes_boolean(std::span<const storage::Entry> entries) const;
    /// Adds `polls` to the status. Returns the entries at their new location.
    std::span<const storage::Entry> keep_latest(const Poll& poll, std::uint64_t polls);
    void store(const Poll& poll, std::span<const storage::Entry> entries, bool urgent);
    void announce(Presence presence);

    PollingContext& context_;
    std::shared_ptr<const storage::Layout> layout_;
    ChangeFilter filter_;
    Presence announced_;
    std::atomic<bool> retired_{false};

    mutable std::mutex mutex_; // only one thread writes, so it reads without the lock
    DeviceStatus status_;
    std::vector<storage::Entry> latest_;
    Timestamp latest_at_;
    std::vector<std::uint32_t> pending_columns_;
    std::map<std::uint32_t, SincePoll> since_poll_;  ///< by column
    std::map<Duration, Steady::time_point> read_at_; ///< points with one interval are read together
};

} // namespace fieldferry::polling
