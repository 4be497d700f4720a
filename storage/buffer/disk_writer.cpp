#include "storage/buffer/disk_writer.hpp"

#include <algorithm>
#include <span>
#include <utility>

#include "storage/buffer/commit_marker.hpp"
#include "storage/buffer/retention.hpp"

namespace fieldferry::storage::detail {
namespace {

constexpr Duration max_expiry_interval = std::chrono::minutes{1};

} // namespace

DiskWriter::DiskWriter(const BufferOptions& options, DeliveryIndex& index,
                       LossReporter& loss_reporter)
    : options_(options), index_(index), loss_reporter_(loss_reporter),
      path_(buffer_path(options.data_dir)) {}

bool DiskWriter::commit(BufferFile& file, PendingCommit pending, RecordBatch& batch,
                        const SizeBudget& budget, Duration keep) {
    std::size_t done = batch.done;
    bool took_all = false;
    bool more = false;
    Bytes summary;
    file.transact(budget, [&] {
        write_unsaved(file, pending, budget);
        const bool caught_up = pending.unsaved.samples.empty() && pending.unsaved.events.empty();
        if (caught_up) {
            done = pending.add_batch(batch, budget.step);
            took_all = done == batch.items.size();
            if (took_all) {
                pending.add_overflow(batch.overflow);
            }
            write_added(file, pending);
        }
        if (!options_.guest) {
            more = clean_up(file, pending, budget, keep);
            if (caught_up) {
                loss_reporter_.report(pending, budget.events);
                write_added(file, pending);
            }
            more = file.shrink(budget) || more;
        }
        summary = pack_summary(pending.summary, pending.unsaved);
        if (summary != written_summary_) {
            file.tables().write_summary(summary);
        }
    });
    if (summary != written_summary_) {
        written_summary_ = std::move(summary);
        ++commits_;
        if (!options_.guest) {
            write_commit_marker(path_, pending.summary.head);
        }
    }
    batch.done = done;
    if (took_all) {
        batch.overflow.clear();
    }
    index_.apply(std::move(pending));
    return more;
}

void DiskWriter::write_unsaved(BufferFile& file, PendingCommit& pending, const SizeBudget& budget) {
    for (const Log log : both_logs) {
        for (const BlockPtr& block : index_.unsaved_blocks(log, budget.step / 2)) {
            file.tables().insert(*block, pending.summary.head.logs[log]);
            pending.unsaved[log].remove(block->ids());
        }
    }
}

void DiskWriter::write_added(BufferFile& file, PendingCommit& pending) {
    for (const auto& block : std::span(pending.added).subspan(pending.written_blocks)) {
        bytes_since_expiry_ += file.tables().insert(*block, pending.summary.head.logs[block->log]);
    }
    pending.written_blocks = pending.added.size();
}

bool DiskWriter::clean_up(BufferFile& file, PendingCommit& pending, const SizeBudget& budget,
                          Duration keep) {
    Retention retention(file, pending, budget);
    bool more = retention.drop_unconfigured_backlogs();
    if (pending.now.steady >= next_expiry_ || bytes_since_expiry_ >= budget.step / 2) {
        const bool unfinished = retention.expire(keep);
        next_expiry_ = pending.now.steady +
                       (unfinished ? Duration{} : std::min(keep / 8, max_expiry_interval));
        bytes_since_expiry_ = 0;
        more = more || unfinished;
    }
    return retention.make_room() || more;
}

} // namespace fieldferry::storage::detail
