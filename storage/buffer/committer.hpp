#pragma once

#include <mutex>

#include "storage/buffer/buffer_health.hpp"
#include "storage/buffer/disk_writer.hpp"
#include "storage/buffer/file_recovery.hpp"
#include "storage/buffer/memory_writer.hpp"

namespace fieldferry::storage::detail {

/// The commit loop. It takes each batch from the commit queue and commits it to the disk or, if
/// that fails, to memory. It decides when to retry the disk and when to rebuild the file.
class Committer {
public:
    Committer(const BufferOptions& options, CommitQueue& commit_queue, DeliveryIndex& index,
              BacklogReader& reader);

    /// Reads the file. Throws only if its format is newer.
    void start();
    /// Returns when the commit queue is closed and empty.
    void run();
    /// Waits until a commit is due, and runs it.
    void run_once();

    // From any thread.

    void set_limits(const BufferLimits& limits);
    /// Fills in `size`, `commits` and `problem`.
    void fill_status(BufferStatus& status) const;

private:
    /// With `forced`, it tries a failing disk before the retry is due.
    void commit(bool forced);
    void commit_to_disk();
    void commit_to_memory();
    PendingCommit begin(StreamNumbering* temporary);
    void handle_read_fault();
    void rebuild(const std::string& cause);
    [[nodiscard]] BufferLimits limits() const;

    const BufferOptions& options_;
    CommitQueue& commit_queue_;
    DeliveryIndex& index_;

    BufferHealth status_;
    FileRecovery recovery_;
    LossReporter loss_reporter_;
    DiskWriter disk_writer_;
    MemoryWriter memory_writer_;
    RecordBatch batch_;
    bool closing_ = false;
    Steady::time_point next_write_retry_;
    Steady::time_point next_read_retry_;

    mutable std::mutex mutex_;
    BufferLimits limits_;
};

} // namespace fieldferry::storage::detail
