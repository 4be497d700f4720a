#pragma once

#include <functional>
#include <map>
#include <mutex>
#include <optional>
#include <set>

#include "storage/buffer/pending_commit.hpp"
#include "storage/sqlite.hpp"

namespace fieldferry::storage::detail {

/// A record's place.
struct RecordLocation {
    Log log = Log::samples;
    std::uint64_t id = 0;
};

/// A read that failed. No outbox reads the disk until the committing thread has looked into it.
struct ReadFault {
    RecordLocation location;
    sqlite::Error error;
};

/// What is committed and who still lacks it: the state that the committing thread and the uplinks
/// share. It never waits for the disk.
class DeliveryIndex {
public:
    DeliveryIndex(const BufferOptions& options, CommitQueue& commit_queue);

    void set_uplinks(const std::vector<std::string>& names);
    /// Fills in `stream`, `samples` and `dropped`.
    void fill_status(BufferStatus& status) const;

    // For the committing thread.

    /// Takes over what a file holds, once. Records that memory holds by then come after it.
    void load(Summary stored);
    [[nodiscard]] bool loaded() const;

    /// With `temporary`, a draft that is not for the disk.
    PendingCommit begin(const ClockReading& now, bool clock_trusted, StreamNumbering* temporary);
    void apply(PendingCommit pending);
    /// Oldest first, about `bytes` of them.
    [[nodiscard]] std::vector<BlockPtr> unsaved_blocks(Log log, std::size_t bytes) const;
    [[nodiscard]] std::size_t unsaved_size(Log log) const;

    /// Nothing if it was only that the record had just been removed.
    [[nodiscard]] std::optional<ReadFault> read_fault();
    void clear_read_fault();
    void wake_outboxes();

    // For outboxes.

    /// What an outbox is to give out next.
    struct NextRecord {
        RecordLocation location;
        BlockPtr block; ///< if null, nothing was taken: read the block and ask again
        RecordView record;
        Ticket ticket{};
        bool backfill = false;
    };

    void attach(const std::string& uplink, std::function<void()> wake);
    void detach(const std::string& uplink);
    /// `read` is a block that the caller has from the disk.
    std::optional<NextRecord> take(const std::string& uplink, Log log, Replay replay,
                                   const BlockPtr& read);
    void report(ReadFault fault);
    /// The block is null unless memory holds it.
    [[nodiscard]] std::pair<RecordLocation, BlockPtr> locate(Ticket ticket) const;
    void delivered(const std::string& uplink, Ticket ticket);
    void set_aside(const std::string& uplink, const Block& block, std::uint64_t id,
                   std::string_view why);
    /// Makes those that are still kept undelivered. Returns how many those are.
    std::uint64_t send_again(const std::string& uplink, Log log, const RangeSet& ids);
    void skip_samples(const std::string& uplink);
    void rewind(const std::string& uplink);
    [[nodiscard]] Backlog backlog(const std::string& uplink) const;

private:
    /// An outbox's undelivered records that it has not been given.
    struct Queue {
        ByLog<RangeSet> old; ///< from before it connected, or to be sent again
        ByLog<RangeSet> live;
    };

    void mark_unconfigured();
    void apply_additions(const PendingCommit& pending);
    void apply_removals(const PendingCommit& pending);
    void trim_memory();
    [[nodiscard]] BlockPtr in_memory(RecordLocation location) const;
    [[nodiscard]] std::optional<std::uint64_t> next_id(const Queue& queue, Log log,
                                                       Replay replay) const;
    [[nodiscard]] bool awaits_correction();
    [[nodiscard]] Ticket ticket_for(RecordLocation location) const;
    [[nodiscard]] RecordLocation location_of(Ticket ticket) const;
    std::uint64_t remove_undelivered(const std::string& uplink, Log log, const RangeSet& ids);
    void request_loss_report(const std::string& uplink);
    void changed();

    const BufferOptions& options_;
    CommitQueue& commit_queue_;

    mutable std::mutex mutex_;
    Summary summary_;
    std::vector<std::string> configured_;
    std::map<std::string, Queue> queues_;
    std::set<std::string> attached_before_;
    /// By last id: the unsaved blocks, and new ones that an outbox is about to take.
    ByLog<std::map<std::uint64_t, BlockPtr>> memory_;
    ByLog<std::size_t> memory_size_;
    ByLog<RangeSet> unsaved_;
    UnsyncedTimestamps unsynced_timestamps_;
    Losses set_aside_;
    std::set<std::string> report_requests_;
    std::optional<ReadFault> fault_;
    std::optional<ByLog<std::uint64_t>> id_offsets_; ///< how far that moved the earlier ids
    std::uint64_t dropped_ = 0;
    bool correcting_ = false;
    bool changed_ = false;

    std::mutex wake_mutex_; ///< apart, so that a `wake` may take its uplink's locks
    std::map<std::string, std::function<void()>> wakes_;
};

} // namespace fieldferry::storage::detail
