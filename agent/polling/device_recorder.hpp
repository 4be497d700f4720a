#pragma once

#include <mutex>

#include "agent/polling/change_filter.hpp"
#include "agent/polling/polling_context.hpp"

namespace fieldferry::polling {

/// What the rest of the agent learns of one device: its status, its samples and its events.
/// The link's thread tells it; any thread may ask.
class DeviceRecorder {
public:
    /// `announced` is what the last event said of a device of this name.
    DeviceRecorder(PollingContext& context, std::shared_ptr<const config::DeviceSettings> settings,
                   Presence announced);

    [[nodiscard]] DeviceStatus status() const;
    [[nodiscard]] std::optional<Latest> latest() const;

    void set_catalog(std::shared_ptr<const devices::Catalog> catalog);
    void set_identity(Identity identity);
    void set_placement(Placement placement);
    void count_skipped(std::uint64_t polls);

    /// The first after a change of catalog or presence must be `full`. To spare a copy, it may
    /// leave an older poll in `polled`.
    void answered(std::vector<storage::Entry>& polled, Steady::time_point read_at, bool full);
    void unanswered(Error error);

private:
    [[nodiscard]] bool changes_boolean(std::span<const storage::Entry> entries) const;
    /// Returns where the entries are now.
    std::span<const storage::Entry> keep_latest(std::vector<storage::Entry>& entries);
    void announce(Presence presence);

    PollingContext& context_;
    std::shared_ptr<const storage::Layout> layout_;
    ChangeFilter filter_;
    Presence announced_;

    mutable std::mutex mutex_; // only the link's thread writes, so it reads without
    DeviceStatus status_;
    std::vector<storage::Entry> latest_;
    Timestamp latest_at_;
};

} // namespace fieldferry::polling
