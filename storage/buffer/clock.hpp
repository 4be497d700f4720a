#pragma once

#include <vector>

#include "storage/buffer.hpp"
#include "storage/buffer/summary.hpp"

namespace fieldferry::storage::detail {

/// The clocks, read at one instant.
struct ClockReading {
    Timestamp wall;
    Steady::time_point steady;
    Timestamp boot; ///< the boot time by the wall clock: it changes only when that is set
    bool implausible = false;

    [[nodiscard]] Timestamp time_of(Steady::time_point then) const {
        return wall - std::chrono::floor<Duration>(steady - then);
    }
};

ClockReading read_clock(const BufferOptions& options);

/// This run's records that were timestamped by an unsynchronised clock and not yet given to any
/// uplink. Only these may be corrected, because a resent record must be identical.
class UnsyncedTimestamps {
public:
    void add(const ClockReading& stamped_at, Log log, Range ids);
    void remove(Log log, Range ids);
    void shift(Log log, std::uint64_t by);

    [[nodiscard]] bool empty() const { return periods_.empty(); }

    /// Whether the clock has been set since some of them were timestamped.
    [[nodiscard]] bool correction_due(const ClockReading& now) const;
    /// Appends the corrections that are due for the ids in `within`.
    void correct(const ClockReading& now, Log log, const RangeSet& within,
                 std::vector<ClockCorrection>& corrections) const;
    /// Removes those whose correction was due, or all of them if the clock is `trusted`.
    void remove_resolved(const ClockReading& now, bool trusted);

private:
    struct Period {
        Timestamp boot;
        ByLog<RangeSet> ids;
    };

    std::vector<Period> periods_;
};

} // namespace fieldferry::storage::detail
