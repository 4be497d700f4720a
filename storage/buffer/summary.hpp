#pragma once

#include <map>
#include <string>
#include <tuple>
#include <vector>

#include "storage/buffer/block.hpp"

namespace fieldferry::storage::detail {

/// The time range of a part of a log. A clock can step back, so ids are not ordered by time.
struct TimeSpan {
    Range ids{1, 0};
    Timestamp earliest;
    Timestamp latest;
    std::uint64_t bytes = 0;
};

struct LogHead {
    std::uint64_t last = 0; ///< the newest id assigned
    RangeSet kept;          ///< the ids that are still stored
    std::uint64_t bytes = 0;
    TimeSpan open_span; ///< not yet in the table of spans
    std::vector<ClockCorrection> corrections;
};

/// The fields that the `dropped` events for one group of losses share.
struct LossKey {
    std::string uplink;
    std::string stream;
    std::string device; ///< empty for events
    std::string reason;

    bool operator<(const LossKey& other) const {
        return std::tie(uplink, stream, device, reason) <
               std::tie(other.uplink, other.stream, other.device, other.reason);
    }
};

/// `seq` numbers that no `dropped` event has reported yet.
using Losses = std::map<LossKey, RangeSet>;

/// A number for each device, and under "" for the events: the last `seq`, or a count.
using SourceCounters = std::map<std::string, std::uint64_t>;

/// The part of the summary that only a commit changes.
struct BufferHead {
    std::string stream;
    /// How long agents have run on this buffer. `keep` is measured against it, so setting the clock
    /// purges nothing.
    Duration age{};
    SourceCounters counters;
    ByLog<LogHead> logs;
    Losses losses;
};

struct UplinkProgress {
    ByLog<RangeSet> undelivered;
    std::uint64_t dropped = 0;
    bool unconfigured = false; ///< its backlog is being dropped; not stored
};

/// All that is known of a buffer without reading its logs. Each commit writes it, as one row.
struct Summary {
    BufferHead head;
    std::map<std::string, UplinkProgress> uplinks;
};

Bytes pack_span(const TimeSpan& span);
TimeSpan unpack_span(ByteView blob, std::uint64_t last);

/// Omits the ids in `unsaved`, which a crash would lose.
Bytes pack_summary(const Summary& summary, const ByLog<RangeSet>& unsaved);
Summary unpack_summary(ByteView blob);

} // namespace fieldferry::storage::detail
