#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <optional>

#include "storage/buffer/backlog_reader.hpp"
#include "storage/buffer/buffer_file.hpp"
#include "storage/buffer/delivery_index.hpp"
#include "storage/buffer/loss_reporter.hpp"

namespace fieldferry::storage::detail {

/// The work of the thread that commits: from the intake, through the disk, to the ledger. While the
/// disk takes no writes, records go to the ledger all the same, under a temporary stream.
class Committer {
public:
    Committer(const BufferOptions& options, CommitQueue& commit_queue, DeliveryIndex& index,
              BacklogReader& reader);

    /// Reads the file. Throws only if its format is newer.
    void start();
    /// Returns when the intake is closed and empty.
    void run();

    // From any thread.

    void set_limits(const BufferLimits& limits);
    /// Fills in `size`, `commits` and `problem`.
    void fill_status(BufferStatus& status) const;

private:
    void commit(bool forced);
    void store();
    bool store_step();
    void save_unsaved(PendingCommit& pending, const SizeBudget& budget);
    bool clean_up(PendingCommit& pending, const SizeBudget& budget);
    void commit_to_memory();
    void bound_memory(PendingCommit& pending, Log log);
    PendingCommit begin(StreamNumbering* temporary);
    void report_losses(PendingCommit& pending, std::uint64_t event_bytes);

    // In committer_recovery.cpp.
    void connect();
    void load(std::optional<Summary> stored);
    void handle_read_fault();
    void rebuild();
    void replace_file();
    void record_error(const sqlite::Error& error);
    void set_problem(std::string problem);

    [[nodiscard]] BufferLimits limits() const;
    void warn(const std::string& message) const;

    const BufferOptions& options_;
    CommitQueue& commit_queue_;
    DeliveryIndex& index_;
    BacklogReader& reader_;
    const std::filesystem::path path_;
    const std::filesystem::path rebuilt_path_;

    std::unique_ptr<BufferFile> file_;
    RecordBatch batch_;
    StreamNumbering temporary_;
    LossReporter reports_;
    Bytes written_summary_;
    std::optional<std::string> damage_; ///< why the file must be rebuilt
    bool failing_ = false;
    bool closing_ = false;
    Steady::time_point age_origin_ = Steady::now(); ///< when the buffer's age was 0
    Steady::time_point next_try_;
    Steady::time_point next_read_;
    Steady::time_point next_expiry_;
    std::uint64_t bytes_since_expiry_ = 0;

    mutable std::mutex mutex_;
    BufferLimits limits_;
    std::string problem_;
    std::atomic<std::uint64_t> commits_ = 0;
};

} // namespace fieldferry::storage::detail
