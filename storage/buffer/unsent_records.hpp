#pragma once

#include "storage/buffer/range_set.hpp"
#include "storage/outbox.hpp"

namespace fieldferry::storage::detail {

/// The undelivered ids of one log that one outbox has not taken yet. Not thread-safe.
class UnsentRecords {
public:
    void add_live(Range ids) { live_.add(ids); }
    void add_backfill(const RangeSet& ids) { backfill_.add(ids); }
    /// Treats the queued ids among `ids` as live.
    void mark_live(Range ids);
    void remove(const RangeSet& ids);
    /// Adds `by` to every id.
    void shift(std::uint64_t by);

    /// The id to send next, ignoring those below `from`.
    [[nodiscard]] std::optional<std::uint64_t> next(Replay replay, std::uint64_t from) const;
    /// Removes `id`. Returns whether it was backfill.
    bool take(std::uint64_t id);

    [[nodiscard]] bool has_live(Range ids) const { return live_.overlaps(ids); }
    [[nodiscard]] bool empty() const { return live_.empty() && backfill_.empty(); }

private:
    RangeSet backfill_; ///< from before the uplink connected, or to be resent
    RangeSet live_;
};

} // namespace fieldferry::storage::detail
