#include "storage/buffer/committer.hpp"

#include <algorithm>
#include <span>
#include <utility>

#include <fmt/core.h>

#include "storage/buffer/commit_marker.hpp"
#include "storage/buffer/retention.hpp"

namespace fieldferry::storage::detail {
namespace {

/// What memory holds while the disk takes no writes.
constexpr ByLog<std::size_t> unsaved_limit{std::size_t{4} << 20U, std::size_t{512} << 10U};
constexpr Duration disk_retry_pause = std::chrono::seconds{2};
constexpr Duration longest_expiry_pause = std::chrono::minutes{1};

} // namespace

Committer::Committer(const BufferOptions& options, CommitQueue& commit_queue, DeliveryIndex& index,
                     BacklogReader& reader)
    : options_(options), commit_queue_(commit_queue), index_(index), reader_(reader),
      path_(buffer_path(options.data_dir)), rebuilt_path_(path_.string() + ".new"),
      limits_(options.limits) {}

void Committer::run() {
    while (!closing_) {
        const bool forced = commit_queue_.wait();
        closing_ = commit_queue_.closing();
        commit_queue_.take(batch_);
        commit(forced || closing_);
        commit_queue_.finish(!failing_);

        const Steady::time_point now = Steady::now();
        if (failing_) {
            commit_queue_.request(std::chrono::ceil<Duration>(next_try_ - now));
        }
        if (const auto wait = reports_.wait(now)) {
            commit_queue_.request(*wait);
        }
    }
}

void Committer::commit(bool forced) {
    handle_read_fault();
    const Steady::time_point started = Steady::now();
    if (!failing_ || forced || started >= next_try_) {
        // Damage that a commit finds is mended at once, and the commit tried again.
        for (int tries = 0; tries < 2 && (tries == 0 || damage_); ++tries) {
            try {
                store();
                return;
            } catch (const sqlite::Error& error) {
                record_error(error);
            }
        }
        const Steady::time_point now = Steady::now();
        next_try_ = now + std::max<Steady::duration>(disk_retry_pause, 4 * (now - started));
    }
    commit_to_memory();
}

void Committer::store() {
    if (damage_ && options_.guest) {
        throw sqlite::Error(sqlite::ErrorKind::other, *damage_);
    }
    if (damage_) {
        rebuild();
    }
    connect();
    file_->check_external_changes();
    bool more = false;
    do {
        more = store_step();
    } while (!batch_.finished() || index_.unsaved_size(Log::samples) != 0 ||
             index_.unsaved_size(Log::events) != 0);
    set_problem("");
    if (more) {
        commit_queue_.request();
    }
    commit_queue_.finish(true);
    file_->checkpoint(SizeBudget::of(limits().max_size));
}

PendingCommit Committer::begin(StreamNumbering* temporary) {
    // In this order, since a clock is set before it is called synchronised.
    const bool synchronised = options_.clock_synchronised();
    const ClockReading now = read_clock(options_);
    PendingCommit pending = index_.begin(now, synchronised && !now.implausible, temporary);
    // Not for an idle commit, which would then have something to write.
    if ((!batch_.finished() || failing_) && !options_.guest) {
        pending.summary.head.age = std::chrono::floor<Duration>(now.steady - age_origin_);
    }
    return pending;
}

/// One transaction. Returns whether there is more to clean up.
bool Committer::store_step() {
    const SizeBudget budget = file_->fit_to_disk(SizeBudget::of(limits().max_size));
    PendingCommit pending = begin(nullptr);
    std::size_t done = batch_.done;
    bool took_all = false;
    bool more = false;
    Bytes summary;
    file_->transact(budget, [&] {
        const auto write_added = [&] {
            for (const auto& block : std::span(pending.added).subspan(pending.written_blocks)) {
                bytes_since_expiry_ +=
                    file_->tables().insert(*block, pending.summary.head.logs[block->log]);
            }
            pending.written_blocks = pending.added.size();
        };
        save_unsaved(pending, budget);
        const bool caught_up = pending.unsaved.samples.empty() && pending.unsaved.events.empty();
        if (caught_up) {
            done = pending.add_batch(batch_, budget.step);
            took_all = done == batch_.items.size();
            if (took_all) {
                pending.add_overflow(batch_.overflow);
            }
            write_added();
        }
        if (!options_.guest) {
            more = clean_up(pending, budget);
            if (caught_up) {
                report_losses(pending, budget.events);
                write_added();
            }
            more = file_->shrink(budget) || more;
        }
        summary = pack_summary(pending.summary, pending.unsaved);
        if (summary != written_summary_) {
            file_->tables().write_summary(summary);
        }
    });
    if (summary != written_summary_) {
        written_summary_ = std::move(summary);
        ++commits_;
        if (!options_.guest) {
            write_commit_marker(path_, pending.summary.head);
        }
    }
    batch_.done = done;
    if (took_all) {
        batch_.overflow.clear();
    }
    index_.apply(std::move(pending));
    return more;
}

void Committer::save_unsaved(PendingCommit& pending, const SizeBudget& budget) {
    for (const Log log : both_logs) {
        for (const BlockPtr& block : index_.unsaved_blocks(log, budget.step / 2)) {
            file_->tables().insert(*block, pending.summary.head.logs[log]);
            pending.unsaved[log].remove(block->ids());
        }
    }
}

bool Committer::clean_up(PendingCommit& pending, const SizeBudget& budget) {
    Retention retention(*file_, pending, budget);
    bool more = retention.drop_unconfigured_backlogs();
    if (pending.now.steady >= next_expiry_ || bytes_since_expiry_ >= budget.step / 2) {
        const Duration keep = limits().keep;
        const bool unfinished = retention.expire(keep);
        next_expiry_ = pending.now.steady +
                       (unfinished ? Duration{} : std::min(keep / 8, longest_expiry_pause));
        bytes_since_expiry_ = 0;
        more = more || unfinished;
    }
    return retention.make_room() || more;
}

void Committer::report_losses(PendingCommit& pending, std::uint64_t event_bytes) {
    std::set<std::pair<std::string, std::string>> causes;
    for (const auto& [key, seqs] : pending.summary.head.losses) {
        causes.emplace(key.uplink, key.reason);
    }
    if (!reports_.add_due(pending, event_bytes, closing_)) {
        return;
    }
    for (const auto& [uplink, why] : causes) {
        warn(fmt::format(
            "records{} were dropped ({}){}", uplink.empty() ? "" : " for uplink " + uplink, why,
            why == reason::buffer_full
                ? ": raise buffer.max_size, or free the disk, to outlast longer outages"
                : ""));
    }
}

void Committer::commit_to_memory() {
    PendingCommit pending = begin(&temporary_);
    for (const Log log : both_logs) {
        bound_memory(pending, log);
    }
    batch_.done = pending.add_batch(batch_, SIZE_MAX);
    pending.add_overflow(std::exchange(batch_.overflow, {}));
    if (!options_.guest) {
        report_losses(pending, unsaved_limit.events);
    }
    index_.apply(std::move(pending));
}

void Committer::bound_memory(PendingCommit& pending, Log log) {
    std::size_t memory_size = index_.unsaved_size(log);
    if (memory_size <= unsaved_limit[log]) {
        return;
    }
    const std::vector<BlockPtr> blocks = index_.unsaved_blocks(log, SIZE_MAX);
    for (const bool has_undelivered : {false, true}) {
        for (const BlockPtr& block : blocks) {
            if (memory_size > unsaved_limit[log] / 16 * 15 &&
                pending.unsaved[log].covers(block->ids()) &&
                pending.has_undelivered(log, block->ids()) == has_undelivered) {
                pending.drop(*block, reason::disk_refused);
                memory_size -= block->memory_size();
                if (log == Log::samples && pending.summary.uplinks.empty()) {
                    pending.lost_without_uplink += block->records.size();
                }
            }
        }
    }
}

void Committer::set_limits(const BufferLimits& limits) {
    const std::lock_guard lock(mutex_);
    limits_ = limits;
}

BufferLimits Committer::limits() const {
    const std::lock_guard lock(mutex_);
    return limits_;
}

void Committer::fill_status(BufferStatus& status) const {
    status.size = size_on_disk(path_);
    status.commits = commits_;
    const std::lock_guard lock(mutex_);
    status.problem = problem_;
}

void Committer::warn(const std::string& message) const {
    if (options_.warn) {
        options_.warn(message);
    }
}

} // namespace fieldferry::storage::detail
