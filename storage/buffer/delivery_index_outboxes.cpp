// The ledger as the outboxes see it.

#include <algorithm>
#include <utility>

#include "storage/buffer/delivery_index.hpp"

namespace fieldferry::storage::detail {
namespace {

constexpr std::uint64_t event_ticket = std::uint64_t{1} << 63U;
/// Given before the file could be read, so its id has moved since, or will.
constexpr std::uint64_t early_ticket = std::uint64_t{1} << 62U;

} // namespace

void DeliveryIndex::attach(const std::string& uplink, std::function<void()> wake) {
    const std::lock_guard wake_lock(wake_mutex_);
    wakes_[uplink] = std::move(wake);
    rewind(uplink);
    const std::lock_guard lock(mutex_);
    if (attached_before_.insert(uplink).second) {
        // Polling starts a moment before the uplinks do, and that makes no backlog.
        Queue& queue = queues_[uplink];
        const Range this_run{(id_offsets_ ? id_offsets_->samples : 0) + 1, max_number};
        queue.live.samples.add(queue.old.samples.intersection(RangeSet(this_run)));
        queue.old.samples.remove(this_run);
    }
}

void DeliveryIndex::detach(const std::string& uplink) {
    const std::lock_guard wake_lock(wake_mutex_);
    wakes_.erase(uplink);
    const std::lock_guard lock(mutex_);
    queues_.erase(uplink);
}

void DeliveryIndex::rewind(const std::string& uplink) {
    const std::lock_guard lock(mutex_);
    const auto progress = summary_.uplinks.find(uplink);
    Queue& queue = queues_[uplink] = {};
    if (progress != summary_.uplinks.end()) {
        queue.old = progress->second.undelivered;
    }
    request_loss_report(uplink);
}

void DeliveryIndex::request_loss_report(const std::string& uplink) {
    const auto loss = summary_.head.losses.lower_bound({.uplink = uplink});
    if (loss != summary_.head.losses.end() && loss->first.uplink == uplink &&
        report_requests_.insert(uplink).second) {
        commit_queue_.request();
    }
}

std::optional<std::uint64_t> DeliveryIndex::next_id(const Queue& queue, Log log,
                                                    Replay replay) const {
    // While the disk cannot be read, what never reached it goes on.
    const std::uint64_t from = fault_ ? unsaved_[log].next().value_or(max_number) : 0;
    const auto live = queue.live[log].next(from);
    const auto old = queue.old[log].next(from);
    return !old || (live && (replay == Replay::live_first || *live < *old)) ? live : old;
}

/// An uplink often connects the moment that the clock is set, since TLS needs the time.
bool DeliveryIndex::awaits_correction() {
    if (!correcting_ && !unsynced_timestamps_.empty() &&
        unsynced_timestamps_.correction_due(read_clock(options_))) {
        correcting_ = true;
        commit_queue_.request();
    }
    return correcting_;
}

BlockPtr DeliveryIndex::in_memory(RecordLocation location) const {
    const auto at = memory_[location.log].lower_bound(location.id);
    return at != memory_[location.log].end() && at->second->first <= location.id ? at->second
                                                                                 : nullptr;
}

std::optional<DeliveryIndex::NextRecord> DeliveryIndex::take(const std::string& uplink, Log log,
                                                             Replay replay, const BlockPtr& read) {
    const std::lock_guard lock(mutex_);
    Queue& queue = queues_[uplink];
    const auto id = next_id(queue, log, replay);
    if (!id && log == Log::samples) {
        request_loss_report(uplink);
    }
    if (!id || awaits_correction()) {
        return std::nullopt;
    }
    NextRecord candidate{.location = {log, *id}};
    candidate.block = read && read->ids().contains(*id) ? read : in_memory(candidate.location);
    if (candidate.block) {
        candidate.record = view_record(*candidate.block, *id, summary_.head.logs[log].corrections);
        candidate.ticket = ticket_for(candidate.location);
        candidate.backfill = queue.old[log].remove({*id, *id}) != 0;
        queue.live[log].remove({*id, *id});
        unsynced_timestamps_.remove(log, {*id, *id});
    }
    return candidate;
}

void DeliveryIndex::report(ReadFault fault) {
    const std::lock_guard lock(mutex_);
    if (!fault_) {
        fault_ = std::move(fault);
        commit_queue_.request();
    }
}

Ticket DeliveryIndex::ticket_for(RecordLocation location) const {
    return Ticket{location.id | (location.log == Log::events ? event_ticket : 0) |
                  (id_offsets_ ? 0 : early_ticket)};
}

RecordLocation DeliveryIndex::location_of(Ticket ticket) const {
    const auto bits = static_cast<std::uint64_t>(ticket);
    const Log log = (bits & event_ticket) != 0 ? Log::events : Log::samples;
    const std::uint64_t moved = id_offsets_ && (bits & early_ticket) != 0 ? (*id_offsets_)[log] : 0;
    return {log, (bits & (early_ticket - 1)) + moved};
}

std::pair<RecordLocation, BlockPtr> DeliveryIndex::locate(Ticket ticket) const {
    const std::lock_guard lock(mutex_);
    return {location_of(ticket), in_memory(location_of(ticket))};
}

/// Returns how many of them were undelivered.
std::uint64_t DeliveryIndex::remove_undelivered(const std::string& uplink, Log log,
                                                const RangeSet& ids) {
    if (const auto queue = queues_.find(uplink); queue != queues_.end()) {
        queue->second.old[log].remove(ids);
        queue->second.live[log].remove(ids);
    }
    const auto progress = summary_.uplinks.find(uplink);
    return progress != summary_.uplinks.end() ? progress->second.undelivered[log].remove(ids) : 0;
}

void DeliveryIndex::changed() {
    if (!std::exchange(changed_, true)) {
        commit_queue_.request_soon();
    }
}

void DeliveryIndex::delivered(const std::string& uplink, Ticket ticket) {
    const std::lock_guard lock(mutex_);
    const RecordLocation location = location_of(ticket);
    if (remove_undelivered(uplink, location.log, RangeSet({location.id, location.id})) != 0) {
        changed();
    }
}

void DeliveryIndex::set_aside(const std::string& uplink, const Block& block, std::uint64_t id,
                              std::string_view why) {
    const std::lock_guard lock(mutex_);
    if (remove_undelivered(uplink, block.log, RangeSet({id, id})) == 0) {
        return;
    }
    changed();
    if (block.log == Log::samples) {
        ++summary_.uplinks[uplink].dropped;
        ++dropped_;
    } else if (view_record(block, id, {}).event().type == "dropped") {
        return; // its own report would fare no better, and so on for ever
    }
    const Record& record = block.at(id);
    set_aside_[{uplink, block.stream, record.source(), std::string(why)}].add(
        {record.seq, record.seq});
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
        queue->second.old[log].add(again);
    }
    changed();
    return count;
}

void DeliveryIndex::skip_samples(const std::string& uplink) {
    const std::lock_guard lock(mutex_);
    if (remove_undelivered(uplink, Log::samples, RangeSet({0, max_number})) != 0) {
        changed();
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
