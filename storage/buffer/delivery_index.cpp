#include "storage/buffer/delivery_index.hpp"

#include <algorithm>
#include <utility>

namespace fieldferry::storage::detail {

DeliveryIndex::DeliveryIndex(const BufferOptions& options, CommitQueue& commit_queue)
    : options_(options), commit_queue_(commit_queue), full_sample_requests_(options.steady_clock) {
    summary_.head.stream = options.new_stream_id();
    set_uplinks(options.uplinks);
}

void DeliveryIndex::set_uplinks(const std::vector<std::string>& names) {
    const std::lock_guard lock(mutex_);
    if (!options_.guest) {
        // A new uplink gets none of the earlier samples.
        if (std::ranges::any_of(names, [&](const std::string& name) {
                return std::ranges::find(configured_, name) == configured_.end();
            })) {
            full_sample_requests_.request_all();
        }
        configured_ = names;
        mark_unconfigured();
    }
}

void DeliveryIndex::mark_unconfigured() {
    for (auto& [name, progress] : summary_.uplinks) {
        progress.unconfigured = true;
    }
    for (const std::string& name : configured_) {
        summary_.uplinks[name].unconfigured = false;
    }
}

void DeliveryIndex::fill_status(BufferStatus& status) const {
    const std::lock_guard lock(mutex_);
    status.stream = summary_.head.stream;
    status.samples = summary_.head.logs.samples.kept.count();
    status.dropped = dropped_;
}

void DeliveryIndex::load(Summary stored) {
    const std::lock_guard lock(mutex_);
    tickets_.set_offsets({stored.head.logs.samples.last, stored.head.logs.events.last});
    for (const Log log : both_logs) {
        LogHead& head = stored.head.logs[log];
        const LogHead& early = summary_.head.logs[log];
        const std::uint64_t by = head.last;
        head.last += early.last;
        head.kept.add(early.kept.shifted(by));
        for (const ClockCorrection& correction : early.corrections) {
            head.corrections.push_back(
                {{correction.ids.first + by, correction.ids.last + by}, correction.shift});
        }
        for (auto& [name, queue] : queues_) {
            queue[log].shift(by);
            queue[log].add_backfill(stored.uplinks[name].undelivered[log]);
        }
        for (const auto& [name, progress] : summary_.uplinks) {
            stored.uplinks[name].undelivered[log].add(progress.undelivered[log].shifted(by));
        }
        cache_[log].shift(by, stored.head.age);
        unsynced_timestamps_.shift(log, by);
    }
    for (const auto& [name, progress] : summary_.uplinks) {
        stored.uplinks[name].dropped += progress.dropped;
    }
    stored.head.losses.merge(summary_.head.losses);
    summary_ = std::move(stored);
    if (options_.guest) {
        for (const auto& [name, progress] : summary_.uplinks) {
            configured_.push_back(name);
        }
    }
    mark_unconfigured();
}

bool DeliveryIndex::loaded() const {
    const std::lock_guard lock(mutex_);
    return tickets_.offsets().has_value();
}

PendingCommit DeliveryIndex::begin(const ClockReading& now, bool clock_trusted,
                                   StreamNumbering* temporary) {
    const std::lock_guard lock(mutex_);
    for (const auto& [key, seqs] : std::exchange(set_aside_, {})) {
        summary_.head.losses[key].add(seqs);
    }
    PendingCommit pending{summary_,
                          now,
                          clock_trusted,
                          temporary,
                          {cache_.samples.unsaved(), cache_.events.unsaved()},
                          report_requests_};
    changed_ = false;
    correcting_ = unsynced_timestamps_.correction_due(now);
    for (const Log log : both_logs) {
        // A record on the disk keeps its time unless the correction is written to the disk too.
        LogHead& head = pending.summary.head.logs[log];
        unsynced_timestamps_.correct(
            now, log, temporary != nullptr ? cache_[log].unsaved() : head.kept, head.corrections);
    }
    return pending;
}

void DeliveryIndex::apply(PendingCommit pending) {
    {
        const std::lock_guard lock(mutex_);
        unsynced_timestamps_.remove_resolved(pending.now, pending.clock_trusted);
        correcting_ = false;
        apply_additions(pending);
        apply_removals(pending);
        for (const std::string& uplink : pending.report_requests) {
            if (!std::any_of(set_aside_.begin(), set_aside_.end(),
                             [&](const auto& loss) { return loss.first.uplink == uplink; })) {
                report_requests_.erase(uplink);
            }
        }
        summary_.head = std::move(pending.summary.head);
        for (const Log log : both_logs) {
            cache_[log].set_unsaved(std::move(pending.unsaved[log]));
            cache_[log].trim([&](Range ids) {
                return std::any_of(queues_.begin(), queues_.end(), [&](const auto& queue) {
                    return queue.second[log].has_live(ids);
                });
            });
        }
    }
    wake_outboxes();
}

void DeliveryIndex::apply_additions(const PendingCommit& pending) {
    for (const std::shared_ptr<Block>& block : pending.added) {
        const Log log = block->log;
        if (pending.temporary != nullptr) {
            block->payloads.shrink_to_fit();
            block->records.shrink_to_fit();
        }
        cache_[log].add(block);
        full_sample_requests_.committed(*block);
        if (!pending.clock_trusted) {
            unsynced_timestamps_.add(pending.now, log, block->ids());
        }
        for (const std::string& name : configured_) {
            summary_.uplinks[name].undelivered[log].add(block->ids());
            if (const auto queue = queues_.find(name); queue != queues_.end()) {
                queue->second[log].add_live(block->ids());
            }
        }
    }
}

void DeliveryIndex::apply_removals(const PendingCommit& pending) {
    for (const Log log : both_logs) {
        for (const Range ids : pending.removed[log]) {
            unsynced_timestamps_.remove(log, ids);
            cache_[log].remove(ids);
        }
    }
    for (const auto& [key, seq] : pending.newest_lost) {
        full_sample_requests_.lost(key.device, key.stream, seq);
    }
    dropped_ += pending.lost_without_uplink;
    for (auto& [name, progress] : summary_.uplinks) {
        remove_undelivered(name, Log::events, pending.removed.events);
        std::uint64_t lost = remove_undelivered(name, Log::samples, pending.removed.samples);
        if (const auto ids = pending.dropped_backlogs.find(name);
            ids != pending.dropped_backlogs.end()) {
            lost += remove_undelivered(name, Log::samples, ids->second);
        }
        if (const auto count = pending.overflow.find(name); count != pending.overflow.end()) {
            lost += count->second;
        }
        progress.dropped += lost;
        dropped_ += lost;
    }
    std::erase_if(summary_.uplinks, [&](const auto& uplink) {
        return uplink.second.unconfigured && !pending.summary.uplinks.contains(uplink.first) &&
               uplink.second.undelivered.samples.empty();
    });
}

std::vector<BlockPtr> DeliveryIndex::unsaved_blocks(Log log, std::size_t bytes) const {
    const std::lock_guard lock(mutex_);
    return cache_[log].unsaved_blocks(bytes);
}

std::size_t DeliveryIndex::unsaved_size(Log log) const {
    const std::lock_guard lock(mutex_);
    return cache_[log].unsaved_size();
}

std::optional<ReadFault> DeliveryIndex::read_fault() {
    const std::lock_guard lock(mutex_);
    if (fault_ && !summary_.head.logs[fault_->location.log].kept.contains(fault_->location.id)) {
        fault_.reset();
    }
    return fault_;
}

void DeliveryIndex::clear_read_fault() {
    const std::lock_guard lock(mutex_);
    fault_.reset();
}

void DeliveryIndex::wake_outboxes() {
    notifier_.notify_if([this](const std::string& uplink) {
        const std::lock_guard lock(mutex_);
        const ByLog<UnsentRecords>& queue = queues_[uplink];
        return !queue.samples.empty() || !queue.events.empty();
    });
}

void DeliveryIndex::attach(const std::string& uplink, std::function<void()> wake) {
    const auto notifier_lock = notifier_.add(uplink, std::move(wake));
    rewind(uplink);
    const std::lock_guard lock(mutex_);
    if (attached_before_.insert(uplink).second) {
        // Polling starts just before the uplinks do. Those samples are live, not backfill.
        const std::uint64_t stored = tickets_.offsets().value_or(ByLog<std::uint64_t>{}).samples;
        queues_[uplink].samples.mark_live({stored + 1, max_number});
    }
}

void DeliveryIndex::detach(const std::string& uplink) {
    const auto notifier_lock = notifier_.remove(uplink);
    const std::lock_guard lock(mutex_);
    queues_.erase(uplink);
}

void DeliveryIndex::rewind(const std::string& uplink) {
    const std::lock_guard lock(mutex_);
    const auto progress = summary_.uplinks.find(uplink);
    ByLog<UnsentRecords>& queue = queues_[uplink] = {};
    if (progress != summary_.uplinks.end()) {
        for (const Log log : both_logs) {
            queue[log].add_backfill(progress->second.undelivered[log]);
        }
    }
    request_loss_report(uplink);
    full_sample_requests_.reset_back_off();
}

void DeliveryIndex::request_loss_report(const std::string& uplink) {
    const auto loss = summary_.head.losses.lower_bound({.uplink = uplink});
    if (loss != summary_.head.losses.end() && loss->first.uplink == uplink &&
        report_requests_.insert(uplink).second) {
        commit_queue_.request();
    }
}

/// An uplink often connects as soon as the clock is set, because TLS needs the time.
bool DeliveryIndex::awaits_correction() {
    if (!correcting_ && !unsynced_timestamps_.empty() &&
        unsynced_timestamps_.correction_due(read_clock(options_))) {
        correcting_ = true;
        commit_queue_.request();
    }
    return correcting_;
}

std::optional<DeliveryIndex::NextRecord> DeliveryIndex::take(const std::string& uplink, Log log,
                                                             Replay replay, const BlockPtr& read) {
    const std::lock_guard lock(mutex_);
    UnsentRecords& queue = queues_[uplink][log];
    // While the disk cannot be read, unsaved records are still sent.
    const auto id =
        queue.next(replay, fault_ ? cache_[log].unsaved().next().value_or(max_number) : 0);
    if (!id && log == Log::samples) {
        request_loss_report(uplink);
    }
    if (!id || awaits_correction()) {
        return std::nullopt;
    }
    NextRecord candidate{.location = {log, *id}};
    candidate.block = read && read->ids().contains(*id) ? read : cache_[log].find(*id);
    if (candidate.block) {
        candidate.record = view_record(*candidate.block, *id, summary_.head.logs[log].corrections);
        candidate.ticket = tickets_.encode(candidate.location);
        candidate.backfill = queue.take(*id);
        unsynced_timestamps_.remove(log, {*id, *id});
    }
    return candidate;
}

void DeliveryIndex::set_read_fault(ReadFault fault) {
    const std::lock_guard lock(mutex_);
    if (!fault_) {
        fault_ = std::move(fault);
        commit_queue_.request();
    }
}

std::pair<RecordLocation, BlockPtr> DeliveryIndex::locate(Ticket ticket) const {
    const std::lock_guard lock(mutex_);
    const RecordLocation location = tickets_.decode(ticket);
    return {location, cache_[location.log].find(location.id)};
}

std::uint64_t DeliveryIndex::remove_undelivered(const std::string& uplink, Log log,
                                                const RangeSet& ids) {
    if (const auto queue = queues_.find(uplink); queue != queues_.end()) {
        queue->second[log].remove(ids);
    }
    const auto progress = summary_.uplinks.find(uplink);
    return progress != summary_.uplinks.end() ? progress->second.undelivered[log].remove(ids) : 0;
}

void DeliveryIndex::mark_changed() {
    if (!std::exchange(changed_, true)) {
        commit_queue_.request_soon();
    }
}

void DeliveryIndex::delivered(const std::string& uplink, Ticket ticket) {
    const std::lock_guard lock(mutex_);
    const RecordLocation location = tickets_.decode(ticket);
    if (remove_undelivered(uplink, location.log, RangeSet({location.id, location.id})) != 0) {
        mark_changed();
    }
}

void DeliveryIndex::set_aside(const std::string& uplink, const Block& block, std::uint64_t id,
                              std::string_view why) {
    const std::lock_guard lock(mutex_);
    if (remove_undelivered(uplink, block.log, RangeSet({id, id})) == 0) {
        return;
    }
    mark_changed();
    if (block.log == Log::samples) {
        ++summary_.uplinks[uplink].dropped;
        ++dropped_;
    } else if (view_record(block, id, {}).event().type == "dropped") {
        return; // a report of this report would fail too, without end
    }
    const Record& record = block.at(id);
    set_aside_[{uplink, block.stream, record.source(), std::string(why)}].add(
        {record.seq, record.seq});
    full_sample_requests_.lost(record.source(), block.stream, record.seq);
    report_requests_.insert(uplink);
    commit_queue_.request();
}

std::uint64_t DeliveryIndex::send_again(const std::string& uplink, Log log, const RangeSet& ids) {
    const std::lock_guard lock(mutex_);
    const auto progress = summary_.uplinks.find(uplink);
    if (progress == summary_.uplinks.end() || progress->second.unconfigured) {
        return 0;
    }
    RangeSet again = summary_.head.logs[log].kept.intersection(ids);
    const std::uint64_t count = again.count();
    again.remove(progress->second.undelivered[log]);
    progress->second.undelivered[log].add(again);
    if (const auto queue = queues_.find(uplink); queue != queues_.end()) {
        queue->second[log].add_backfill(again);
    }
    mark_changed();
    return count;
}

void DeliveryIndex::skip_samples(const std::string& uplink) {
    const std::lock_guard lock(mutex_);
    if (remove_undelivered(uplink, Log::samples, RangeSet({0, max_number})) != 0) {
        mark_changed();
    }
}

Backlog DeliveryIndex::backlog(const std::string& uplink) const {
    const std::lock_guard lock(mutex_);
    const auto found = summary_.uplinks.find(uplink);
    if (found == summary_.uplinks.end()) {
        return {};
    }
    const UplinkProgress& progress = found->second;
    return {progress.undelivered.samples.count(), progress.undelivered.events.count(),
            progress.dropped};
}

} // namespace fieldferry::storage::detail
