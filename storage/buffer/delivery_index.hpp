#pragma once

#include <functional>
#include <map>
#include <mutex>
#include <optional>
#include <set>

#include "storage/buffer/full_sample_requests.hpp"
#include "storage/buffer/memory_blocks.hpp"
#include "storage/buffer/outbox_notifier.hpp"
#include "storage/buffer/pending_commit.hpp"
#include "storage/buffer/ticket_codec.hpp"
#include "storage/buffer/unsent_records.hpp"
#include "storage/sqlite.hpp"

namespace fieldferry::storage::detail {

/// A read that failed. No outbox reads the disk until the commit thread has handled it.
struct ReadFault {
    RecordLocation location;
    sqlite::Error error;
};

/// Which records are committed, and which of them each uplink has yet to deliver. The commit thread
/// and the uplinks share it. One lock covers all its parts, so that a commit appears in all of them
/// at once. It never waits for the disk.
class DeliveryIndex {
public:
    DeliveryIndex(const BufferOptions& options, CommitQueue& commit_queue);

    void set_uplinks(const std::vector<std::string>& names);
    /// Fills in `stream`, `samples` and `dropped`.
    void fill_status(BufferStatus& status) const;
    void wake_outboxes();
    FullSampleRequests& full_sample_requests() { return full_sample_requests_; }

    // For the commit thread.

    /// Loads the file's summary, once. Records that are already in memory come after the file's.
    void load(Summary stored);
    [[nodiscard]] bool loaded() const;

    /// With `temporary`, a commit to memory only.
    PendingCommit begin(const ClockReading& now, bool clock_trusted, StreamNumbering* temporary);
    void apply(PendingCommit pending);
    /// Oldest first, about `bytes` of them.
    [[nodiscard]] std::vector<BlockPtr> unsaved_blocks(Log log, std::size_t bytes) const;
    [[nodiscard]] std::size_t unsaved_size(Log log) const;

    /// Empty if the read failed only because the record had just been removed.
    [[nodiscard]] std::optional<ReadFault> read_fault();
    void clear_read_fault();

    // For outboxes.

    struct NextRecord {
        RecordLocation location;
        BlockPtr block; ///< if null, nothing was taken: read the block and call `take` again
        RecordView record;
        Ticket ticket{};
        bool backfill = false;
    };

    void attach(const std::string& uplink, std::function<void()> wake);
    void detach(const std::string& uplink);
    /// `read` is a block that the caller has read from the disk.
    std::optional<NextRecord> take(const std::string& uplink, Log log, Replay replay,
                                   const BlockPtr& read);
    void set_read_fault(ReadFault fault);
    /// The block is null unless it is in memory.
    [[nodiscard]] std::pair<RecordLocation, BlockPtr> locate(Ticket ticket) const;
    void delivered(const std::string& uplink, Ticket ticket);
    void set_aside(const std::string& uplink, const Block& block, std::uint64_t id,
                   std::string_view why);
    /// Marks the ids that are still stored as undelivered. Returns how many those are.
    std::uint64_t send_again(const std::string& uplink, Log log, const RangeSet& ids);
    void skip_samples(const std::string& uplink);
    void rewind(const std::string& uplink);
    [[nodiscard]] Backlog backlog(const std::string& uplink) const;

private:
    void mark_unconfigured();
    void apply_additions(const PendingCommit& pending);
    void apply_removals(const PendingCommit& pending);
    [[nodiscard]] bool awaits_correction();
    /// Returns how many of them were undelivered.
    std::uint64_t remove_undelivered(const std::string& uplink, Log log, const RangeSet& ids);
    void request_loss_report(const std::string& uplink);
    void mark_changed();

    const BufferOptions& options_;
    CommitQueue& commit_queue_;
    OutboxNotifier notifier_;
    FullSampleRequests full_sample_requests_;

    mutable std::mutex mutex_;
    Summary summary_;
    std::vector<std::string> configured_;
    std::map<std::string, ByLog<UnsentRecords>> queues_; ///< by attached uplink
    std::set<std::string> attached_before_;
    ByLog<MemoryBlocks> cache_;
    DeliveryTicketCodec tickets_;
    UnsyncedTimestamps unsynced_timestamps_;
    Losses set_aside_; ///< since the last commit began
    std::set<std::string> report_requests_;
    std::optional<ReadFault> fault_;
    std::uint64_t dropped_ = 0;
    bool correcting_ = false;
    bool changed_ = false;
};

} // namespace fieldferry::storage::detail
