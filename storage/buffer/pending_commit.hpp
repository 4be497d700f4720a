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
/// when the delivery index applies it, so it can be discarded if the disk write fails.
struct PendingCommit {
    Summary summary;
    ClockReading now;
    bool clock_trusted = false;
    /// Set for a commit to memory only: its records are numbered in this stream.
    StreamNumbering* temporary = nullptr;
    ByLog<RangeSet> unsaved;               ///< ids that are only in memory
    std::set<std::string> report_requests; ///< uplinks that are ready for their loss reports

    std::vector<std::shared_ptr<Block>> added;
    std::size_t written_blocks = 0; ///< how many of `added` are written, and so are complete
    ByLog<RangeSet> removed;
    std::map<std::string, RangeSet> dropped_backlogs; ///< sample ids, by unconfigured uplink
    std::map<std::string, std::uint64_t> overflow;    ///< samples that never got an id, by uplink
    std::uint64_t lost_without_uplink = 0;        ///< samples lost while no uplink is configured
    std::map<LossKey, std::uint64_t> newest_lost; ///< the highest `seq` that this commit loses

    /// Numbers and timestamps about `bytes` of the batch's next items. Returns where it stopped.
    std::size_t add_batch(const RecordBatch& batch, std::size_t bytes);
    /// Reserves `seq` numbers for records that did not fit in the queue, to report them as lost.
    void add_overflow(const SourceCounters& counts);

    /// Whether any uplink has yet to deliver some of these.
    [[nodiscard]] bool has_undelivered(Log log, Range ids) const;
    /// Adds the block's records that `uplink` has not delivered to the losses.
    void record_losses(const std::string& uplink, const Block& block, std::string_view why);
    void remove(Log log, Range ids);
    /// `record_losses` for every uplink, then `remove`.
    void drop(const Block& block, std::string_view why);

    /// Switches to a rebuilt file, in which the ids in `lost` are missing.
    void continue_after_rebuild(const BufferHead& rebuilt, const ByLog<RangeSet>& lost,
                                const Losses& losses);

    /// Turns an uplink's losses into `dropped` events.
    void report_losses(const std::string& uplink);

private:
    void add_loss(const LossKey& key, Range seqs);
    void append(Record record, ByteView payload);
    std::uint64_t& counter(const std::string& source);
    [[nodiscard]] const std::string& stream() const;
};

} // namespace fieldferry::storage::detail
