#pragma once

#include "storage/buffer/buffer_file.hpp"
#include "storage/buffer/pending_commit.hpp"

namespace fieldferry::storage::detail {

/// What leaves the file in one transaction. Each job does a bounded share of its work, and returns
/// whether more is left for the next transaction.
class Retention {
public:
    Retention(BufferFile& file, PendingCommit& pending, const SizeBudget& budget)
        : file_(file), pending_(pending), budget_(budget) {}

    /// Names the backlogs of uplinks that are gone as lost.
    bool drop_unconfigured_backlogs();
    /// Removes delivered samples that are older than `keep`.
    bool expire(Duration keep);
    /// Brings events within their share and the file within its size: delivered samples go first,
    /// then the oldest.
    bool make_room();

private:
    /// Those on the disk, but for this draft's own.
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
