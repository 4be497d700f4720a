#include "storage/buffer/committer.hpp"

#include <algorithm>
#include <utility>

#include <fmt/core.h>

#include "storage/buffer/buffer_events.hpp"

namespace fieldferry::storage::detail {
namespace {

constexpr Duration write_retry_delay = std::chrono::seconds{2};
constexpr Duration read_retry_delay = std::chrono::seconds{1};
/// During a rebuild that takes longer, live data is committed to memory.
constexpr Duration max_live_data_delay = std::chrono::seconds{2};

/// The summary of what should be on the disk.
Summary without_unsaved(const PendingCommit& pending) {
    return unpack_summary(pack_summary(pending.summary, pending.unsaved));
}

} // namespace

Committer::Committer(const BufferOptions& options, CommitQueue& commit_queue, DeliveryIndex& index,
                     BacklogReader& reader)
    : options_(options), commit_queue_(commit_queue), index_(index), status_(options),
      recovery_(options, index, reader), loss_reporter_(options),
      disk_writer_(options, index, loss_reporter_), memory_writer_(options, index, loss_reporter_),
      limits_(options.limits) {}

void Committer::start() {
    try {
        recovery_.open_at_start();
    } catch (const sqlite::Error& error) {
        if (error.kind() == sqlite::ErrorKind::newer_format) {
            throw;
        }
        status_.record_error(error);
    }
    commit_queue_.request();
}

void Committer::run() {
    while (!closing_) {
        run_once();
    }
}

void Committer::run_once() {
    const bool forced = commit_queue_.wait();
    closing_ = commit_queue_.closing();
    if (closing_) {
        loss_reporter_.close();
    }
    commit_queue_.take(batch_);
    commit(forced || closing_);
    commit_queue_.finish(!status_.failing());

    const Steady::time_point now = options_.steady_clock();
    if (status_.failing()) {
        commit_queue_.request(std::chrono::ceil<Duration>(next_write_retry_ - now));
    }
    if (const auto delay = loss_reporter_.time_to_next_report(now)) {
        commit_queue_.request(*delay);
    }
}

void Committer::commit(bool forced) {
    handle_read_fault();
    const Steady::time_point started = options_.steady_clock();
    if (!status_.failing() || forced || started >= next_write_retry_) {
        // If the first try finds damage, the second rebuilds the file.
        for (int tries = 0; tries < 2 && (tries == 0 || status_.damage()); ++tries) {
            try {
                commit_to_disk();
                return;
            } catch (const sqlite::Error& error) {
                status_.record_error(error);
            }
        }
        const Steady::time_point now = options_.steady_clock();
        next_write_retry_ =
            now + std::max<Steady::duration>(write_retry_delay, 4 * (now - started));
    }
    commit_to_memory();
}

void Committer::commit_to_disk() {
    if (const std::optional<std::string> damage = status_.damage()) {
        if (options_.guest) {
            throw sqlite::Error(sqlite::ErrorKind::other, *damage);
        }
        rebuild(*damage);
    }
    BufferFile& file = recovery_.open();
    file.check_external_changes();
    bool more = false;
    do {
        const BufferLimits current = limits();
        const SizeBudget budget = file.fit_to_disk(SizeBudget::of(current.max_size));
        more = disk_writer_.commit(file, begin(nullptr), batch_, budget, current.keep);
    } while (!batch_.finished() || index_.unsaved_size(Log::samples) != 0 ||
             index_.unsaved_size(Log::events) != 0);
    status_.record_success();
    if (more) {
        commit_queue_.request();
    }
    commit_queue_.finish(true);
    file.checkpoint(SizeBudget::of(limits().max_size));
}

void Committer::commit_to_memory() {
    memory_writer_.commit(begin(memory_writer_.numbering()), batch_);
}

PendingCommit Committer::begin(StreamNumbering* temporary) {
    // In this order, because a clock is set before the kernel reports it as synchronised.
    const bool synchronised = options_.clock_synchronised();
    const ClockReading now = read_clock(options_);
    PendingCommit pending = index_.begin(now, synchronised && !now.implausible, temporary);
    // An idle commit keeps the old age, so that it has nothing to write.
    if ((!batch_.finished() || status_.failing()) && !options_.guest) {
        pending.summary.head.age = recovery_.age(now.steady);
    }
    return pending;
}

void Committer::handle_read_fault() {
    const std::optional<ReadFault> fault = index_.read_fault();
    const Steady::time_point now = options_.steady_clock();
    if (!fault || status_.damage()) {
        return;
    }
    if (fault->error.kind() == sqlite::ErrorKind::corrupt) {
        status_.record_error(fault->error);
    } else if (now < next_read_retry_) {
        commit_queue_.request(std::chrono::ceil<Duration>(next_read_retry_ - now));
    } else {
        options_.warn(fmt::format("cannot read {}: {}", buffer_path(options_.data_dir).string(),
                                  fault->error.what()));
        next_read_retry_ = now + read_retry_delay;
        index_.clear_read_fault();
    }
}

void Committer::rebuild(const std::string& cause) {
    std::optional<Summary> known;
    if (index_.loaded()) {
        known = without_unsaved(begin(memory_writer_.numbering()));
    }
    const Steady::time_point started = options_.steady_clock();
    Steady::time_point next_live_commit = started + max_live_data_delay;
    const auto commit_live_data = [&] {
        if (options_.steady_clock() < next_live_commit) {
            return;
        }
        if (commit_queue_.closing()) {
            throw sqlite::Error(sqlite::ErrorKind::other, "stopped before the buffer was rebuilt");
        }
        commit_to_memory();
        commit_queue_.take(batch_);
        next_live_commit = options_.steady_clock() + limits().commit_interval;
    };
    SalvageResult salvaged =
        recovery_.rebuild(known, SizeBudget::of(limits().max_size), commit_live_data);

    const Bytes event = pack_event("buffer_reset", buffer_reset_details(salvaged, cause));
    commit_queue_.add({.at = started}, true, event);
    options_.warn(fmt::format("the buffer was rebuilt, with {} samples saved from the damaged one",
                              salvaged.summary.head.logs.samples.kept.count()));
    if (known) {
        PendingCommit pending = begin(memory_writer_.numbering());
        pending.continue_after_rebuild(salvaged.summary.head, salvaged.lost, salvaged.losses);
        index_.apply(std::move(pending));
    } else {
        recovery_.load(std::move(salvaged.summary));
    }
    index_.full_sample_requests().request_all(); // the damage can hide which samples are lost
    status_.clear_damage();
    index_.clear_read_fault();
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
    status.size = size_on_disk(buffer_path(options_.data_dir));
    status.commits = disk_writer_.commits();
    status.problem = status_.problem();
}

} // namespace fieldferry::storage::detail
