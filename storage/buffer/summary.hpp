#pragma once

#include <map>
#include <string>
#include <tuple>
#include <vector>

#include "storage/buffer/block.hpp"

namespace fieldferry::storage::detail {

/// The times of a stretch of a log. A clock can step back, so ids alone cannot be searched by time.
struct TimeSpan {
    Range ids{1, 0};
    Timestamp earliest;
    Timestamp latest;
    std::uint64_t bytes = 0;
};

struct LogHead {
    std::uint64_t last = 0; ///< the newest id given
    RangeSet kept;          ///< the ids that are still there
    std::uint64_t bytes = 0;
    TimeSpan open_span; ///< not yet in the table of spans
    std::vector<ClockCorrection> corrections;
};

/// What the `dropped` events of one run of losses share.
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

/// `seq` numbers that no `dropped` event has named yet.
using Losses = std::map<LossKey, RangeSet>;

/// The last `seq` of each device, and under "" of the events.
using SourceCounters = std::map<std::string, std::uint64_t>;

/// The part of the summary that only a commit changes.
struct BufferHead {
    std::string stream;
    /// How long agents have run on this buffer. `keep` goes by it, so setting the clock purges
    /// nothing.
    Duration age{};
    SourceCounters counters;
    ByLog<LogHead> logs;
    Losses losses;
};

struct UplinkProgress {
    ByLog<RangeSet> undelivered;
    std::uint64_t dropped = 0;
    bool unconfigured =
        false; ///< no longer configured, so its backlog is being dropped; not stored
};

/// All that is known of a buffer without reading its logs. Each commit writes it, as one row.
struct Summary {
    BufferHead head;
    std::map<std::string, UplinkProgress> uplinks;
};

Bytes pack_span(const TimeSpan& span);
TimeSpan unpack_span(ByteView blob, std::uint64_t last);

/// Leaves out the ids in `unsaved`, which a crash would take with it.
Bytes pack_summary(const Summary& summary, const ByLog<RangeSet>& unsaved);
Summary unpack_summary(ByteView blob);

} // namespace fieldferry::storage::detail
