#pragma once

#include "storage/buffer/delivery_index.hpp"
#include "storage/buffer/loss_reporter.hpp"

namespace fieldferry::storage::detail {

/// Commits to the index alone while the disk cannot be written, within a memory limit. The records
/// are numbered in a temporary stream, because a crash would lose the stored stream's new numbers.
class MemoryWriter {
public:
    MemoryWriter(const BufferOptions& options, DeliveryIndex& index, LossReporter& loss_reporter)
        : options_(options), index_(index),
          loss_reporter_(loss_reporter), numbering_{options.new_stream_id(), {}} {}

    /// The temporary stream, with which `pending` must be begun.
    StreamNumbering* numbering() { return &numbering_; }

    /// Takes all the rest of `batch`.
    void commit(PendingCommit pending, RecordBatch& batch);

private:
    void limit_memory(PendingCommit& pending, Log log);

    const BufferOptions& options_;
    DeliveryIndex& index_;
    LossReporter& loss_reporter_;
    StreamNumbering numbering_;
};

} // namespace fieldferry::storage::detail
