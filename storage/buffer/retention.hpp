#pragma once

#include "storage/buffer/buffer_file.hpp"
#include "storage/buffer/pending_commit.hpp"

namespace fieldferry::storage::detail {

/// Removes records from the file within one transaction. Each method does a bounded amount of work,
/// and returns whether more is left for the next transaction.
class Retention {
public:
    Retention(BufferFile& file, PendingCommit& pending, const SizeBudget& budget)
        : file_(file), pending_(pending), budget_(budget) {}

    /// Records the backlogs of uplinks that are not configured as losses.
    bool drop_unconfigured_backlogs();
    /// Removes delivered samples that are older than `keep`.
    bool expire(Duration keep);
    /// Brings events within their share and the file within its size. Delivered records are removed
    /// first, then the oldest.
    bool make_room();

private:
    /// The ids on the disk, except for those that this commit adds.
    [[nodiscard]] RangeSet removable(Log log) const;
    /// These return the bytes that they removed.
    std::uint64_t remove_delivered(Log log, std::uint64_t bytes, Duration written_before);
    std::uint64_t remove_oldest(Log log, std::uint64_t bytes);
    std::uint64_t evict(Log log, std::uint64_t bytes);
    void erase(Log log, const BlockInfo& block);

    BufferFile& file_;
    PendingCommit& pending_;
    SizeBudget budget_;
};

} // namespace fieldferry::storage::detail
