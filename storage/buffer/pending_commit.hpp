#pragma once

#include <set>
#include <string_view>

#include "storage/buffer/clock.hpp"
#include "storage/buffer/commit_queue.hpp"
#include "storage/buffer/summary.hpp"

namespace fieldferry::storage::detail {

/// The `reason` of a `dropped` event.
namespace reason {
constexpr const char* buffer_full = "buffer_full";
constexpr const char* disk_refused = "disk_refused";
constexpr const char* disk_stalled = "disk_stalled";
constexpr const char* uplink_removed = "uplink_removed";
constexpr const char* damaged = "damaged";
} // namespace reason

/// A stream and its counters.
struct StreamNumbering {
    std::string stream;
    SourceCounters counters;
};

/// The next commit: a copy of the summary to change, and a list of the changes. It takes effect
/// when the ledger applies it, so one that the disk refuses is simply thrown away.
struct PendingCommit {
    Summary summary;
    ClockReading now;
    bool clock_trusted = false;
    /// Set when this draft is not for the disk: its records are numbered from here.
    StreamNumbering* temporary = nullptr;
    ByLog<RangeSet> unsaved;               ///< ids that only memory holds
    std::set<std::string> report_requests; ///< uplinks that are ready to hear of their losses

    std::vector<std::shared_ptr<Block>> added;
    std::size_t written_blocks = 0; ///< how many of them are written, and take no more records
    ByLog<RangeSet> removed;
    std::map<std::string, RangeSet> dropped_backlogs; ///< samples, by retired uplink
    std::map<std::string, std::uint64_t> overflow;    ///< samples that never got an id, by uplink
    std::uint64_t lost_without_uplink = 0;            ///< samples lost with no uplink to miss them

    /// Numbers and stamps the batch's next items, about `bytes` of them. Returns where it stopped.
    std::size_t add_batch(const RecordBatch& batch, std::size_t bytes);
    /// Gives numbers to what the queue had no room for, so that the loss can be named.
    void add_overflow(const SourceCounters& counts);

    /// Whether any uplink still lacks some of these.
    [[nodiscard]] bool has_undelivered(Log log, Range ids) const;
    /// Notes the block's records that `uplink` lacks as losses.
    void record_losses(const std::string& uplink, const Block& block, std::string_view why);
    void remove(Log log, Range ids);
    /// Both, for every uplink.
    void drop(const Block& block, std::string_view why);

    /// Goes on from a file that was made anew, in which `lost` are missing.
    void continue_after_rebuild(const BufferHead& rebuilt, const ByLog<RangeSet>& lost,
                                const Losses& losses);

    /// Turns an uplink's losses into `dropped` events.
    void report_losses(const std::string& uplink);

private:
    void append(Record record, ByteView payload);
    std::uint64_t& counter(const std::string& source);
    [[nodiscard]] const std::string& stream() const;
};

} // namespace fieldferry::storage::detail
