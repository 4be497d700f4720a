#pragma once

#include <atomic>

#include "storage/buffer/buffer_file.hpp"
#include "storage/buffer/delivery_index.hpp"
#include "storage/buffer/loss_reporter.hpp"

namespace fieldferry::storage::detail {

/// Writes one commit to the file as one transaction, then applies it to the index.
class DiskWriter {
public:
    DiskWriter(const BufferOptions& options, DeliveryIndex& index, LossReporter& loss_reporter);

    /// Writes about `budget.step` bytes: unsaved blocks first, then the next items of `batch`. If
    /// it throws, `batch` and the index are unchanged. Returns whether there is more to clean up.
    bool commit(BufferFile& file, PendingCommit pending, RecordBatch& batch,
                const SizeBudget& budget, Duration keep);

    /// The commits of this run that changed the file. From any thread.
    [[nodiscard]] std::uint64_t commits() const { return commits_; }

private:
    void write_unsaved(BufferFile& file, PendingCommit& pending, const SizeBudget& budget);
    void write_added(BufferFile& file, PendingCommit& pending);
    bool clean_up(BufferFile& file, PendingCommit& pending, const SizeBudget& budget,
                  Duration keep);

    const BufferOptions& options_;
    DeliveryIndex& index_;
    LossReporter& loss_reporter_;
    const std::filesystem::path path_;
    Bytes written_summary_;
    Steady::time_point next_expiry_;
    std::uint64_t bytes_since_expiry_ = 0;
    std::atomic<std::uint64_t> commits_ = 0;
};

} // namespace fieldferry::storage::detail
