#pragma once

#include <vector>

#include "storage/buffer.hpp"
#include "storage/buffer/summary.hpp"

namespace fieldferry::storage::detail {

/// The time of day, and how far to trust it.
struct ClockReading {
    Timestamp wall;
    Steady::time_point steady;
    Timestamp boot; ///< when the box started, by this clock: it moves only when the clock is set
    bool implausible = false;

    [[nodiscard]] Timestamp time_of(Steady::time_point then) const {
        return wall - std::chrono::floor<Duration>(steady - then);
    }
};

ClockReading read_clock(const BufferOptions& options);

/// This run's records that a doubtful clock stamped and that no uplink has been given. Only they
/// may get another time, since a repeat must be the same.
class UnsyncedTimestamps {
public:
    void add(const ClockReading& stamped_at, Log log, Range ids);
    void remove(Log log, Range ids);
    void shift(Log log, std::uint64_t by);

    [[nodiscard]] bool empty() const { return periods_.empty(); }

    /// Whether the clock has been set since some of them were stamped.
    [[nodiscard]] bool correction_due(const ClockReading& now) const;
    /// Appends the corrections that are due for the ids in `within`.
    void correct(const ClockReading& now, Log log, const RangeSet& within,
                 std::vector<ClockCorrection>& corrections) const;
    /// Forgets those that were due, or all if the clock is now known to be right.
    void remove_resolved(const ClockReading& now, bool trusted);

private:
    struct Period {
        Timestamp boot;
        ByLog<RangeSet> ids;
    };

    std::vector<Period> periods_;
};

} // namespace fieldferry::storage::detail
