// The ledger as the committing thread sees it. ledger_delivery.cpp has the outboxes' side.

#include "storage/buffer/delivery_index.hpp"

#include <algorithm>
#include <utility>

namespace fieldferry::storage::detail {
namespace {

/// An uplink that is further behind than this reads from the disk.
constexpr std::size_t max_live_cache_size = std::size_t{768} << 10U;

} // namespace

DeliveryIndex::DeliveryIndex(const BufferOptions& options, CommitQueue& commit_queue)
    : options_(options), commit_queue_(commit_queue) {
    summary_.head.stream = random_stream_id();
    set_uplinks(options.uplinks);
}

void DeliveryIndex::set_uplinks(const std::vector<std::string>& names) {
    const std::lock_guard lock(mutex_);
    if (!options_.guest) {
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
    id_offsets_ = {stored.head.logs.samples.last, stored.head.logs.events.last};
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
            queue.old[log] = queue.old[log].shifted(by);
            queue.old[log].add(stored.uplinks[name].undelivered[log]);
            queue.live[log] = queue.live[log].shifted(by);
        }
        for (const auto& [name, progress] : summary_.uplinks) {
            stored.uplinks[name].undelivered[log].add(progress.undelivered[log].shifted(by));
        }
        for (const auto& [last, block] : std::exchange(memory_[log], {})) {
            auto moved = std::make_shared<Block>(*block);
            moved->first += by;
            moved->age = stored.head.age;
            memory_[log][last + by] = std::move(moved);
        }
        unsaved_[log] = unsaved_[log].shifted(by);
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
    return id_offsets_.has_value();
}

PendingCommit DeliveryIndex::begin(const ClockReading& now, bool clock_trusted,
                                   StreamNumbering* temporary) {
    const std::lock_guard lock(mutex_);
    for (const auto& [key, seqs] : std::exchange(set_aside_, {})) {
        summary_.head.losses[key].add(seqs);
    }
    PendingCommit pending{summary_, now, clock_trusted, temporary, unsaved_, report_requests_};
    changed_ = false;
    correcting_ = unsynced_timestamps_.correction_due(now);
    for (const Log log : both_logs) {
        // A record on the disk keeps its time unless the disk takes the correction too.
        LogHead& head = pending.summary.head.logs[log];
        unsynced_timestamps_.correct(now, log, temporary != nullptr ? unsaved_[log] : head.kept,
                                     head.corrections);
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
        unsaved_ = std::move(pending.unsaved);
        trim_memory();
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
        memory_[log][block->ids().last] = block;
        memory_size_[log] += block->memory_size();
        if (!pending.clock_trusted) {
            unsynced_timestamps_.add(pending.now, log, block->ids());
        }
        for (const std::string& name : configured_) {
            summary_.uplinks[name].undelivered[log].add(block->ids());
            if (const auto queue = queues_.find(name); queue != queues_.end()) {
                queue->second.live[log].add(block->ids());
            }
        }
    }
}

void DeliveryIndex::apply_removals(const PendingCommit& pending) {
    for (const Log log : both_logs) {
        for (const Range ids : pending.removed[log]) {
            unsynced_timestamps_.remove(log, ids);
            auto at = memory_[log].lower_bound(ids.first);
            for (; at != memory_[log].end() && at->first <= ids.last; at = memory_[log].erase(at)) {
                memory_size_[log] -= at->second->memory_size();
            }
        }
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

void DeliveryIndex::trim_memory() {
    for (const Log log : both_logs) {
        for (auto at = memory_[log].begin(); at != memory_[log].end();) {
            const Range ids = at->second->ids();
            const bool wanted = std::any_of(queues_.begin(), queues_.end(), [&](const auto& queue) {
                return queue.second.live[log].overlaps(ids);
            });
            if (unsaved_[log].overlaps(ids) ||
                (wanted && unsaved_[log].empty() && memory_size_[log] <= max_live_cache_size)) {
                break;
            }
            memory_size_[log] -= at->second->memory_size();
            at = memory_[log].erase(at);
        }
    }
}

std::vector<BlockPtr> DeliveryIndex::unsaved_blocks(Log log, std::size_t bytes) const {
    const std::lock_guard lock(mutex_);
    std::vector<BlockPtr> blocks;
    std::size_t memory_size = 0;
    auto at = memory_[log].lower_bound(unsaved_[log].next().value_or(max_number));
    for (; at != memory_[log].end() && memory_size < bytes; ++at) {
        blocks.push_back(at->second);
        memory_size += at->second->memory_size();
    }
    return blocks;
}

std::size_t DeliveryIndex::unsaved_size(Log log) const {
    const std::lock_guard lock(mutex_);
    // While any block is unsaved, memory holds no others.
    return unsaved_[log].empty() ? 0 : memory_size_[log];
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
    const std::lock_guard wake_lock(wake_mutex_);
    for (const auto& [name, wake] : wakes_) {
        std::unique_lock lock(mutex_);
        const Queue& queue = queues_[name];
        const bool has_work = std::any_of(both_logs.begin(), both_logs.end(), [&](Log log) {
            return !queue.live[log].empty() || !queue.old[log].empty();
        });
        lock.unlock();
        if (has_work && wake) {
            wake();
        }
    }
}

} // namespace fieldferry::storage::detail
