#include "storage/buffer/retention.hpp"

#include <algorithm>

namespace fieldferry::storage::detail {
namespace {

constexpr std::size_t max_dropped_bytes_per_commit = std::size_t{4} << 20U;

} // namespace

bool Retention::drop_unconfigured_backlogs() {
    std::size_t read = 0;
    bool more = false;
    for (auto& [name, progress] : pending_.summary.uplinks) {
        RangeSet& backlog = progress.undelivered.samples;
        while (progress.unconfigured && !backlog.empty()) {
            const std::uint64_t id = backlog.begin()->first;
            if (read >= max_dropped_bytes_per_commit || pending_.unsaved.samples.contains(id)) {
                more = true;
                break;
            }
            const Block block = file_.tables().block(Log::samples, id);
            pending_.record_losses(name, block, reason::uplink_removed);
            progress.dropped += backlog.remove(block.ids());
            pending_.dropped_backlogs[name].add(block.ids());
            read += block.memory_size();
        }
    }
    std::erase_if(pending_.summary.uplinks, [](const auto& uplink) {
        return uplink.second.unconfigured && uplink.second.undelivered.samples.empty();
    });
    return more;
}

bool Retention::expire(Duration keep) {
    // With no uplink nothing is ever delivered: a data logger keeps what fits.
    return !pending_.summary.uplinks.empty() &&
           remove_delivered(Log::samples, budget_.step, pending_.summary.head.age - keep) >=
               budget_.step;
}

bool Retention::make_room() {
    // Evict a little more than is needed, because deleting at every commit would wear the disk.
    bool more = false;
    const std::uint64_t event_bytes = pending_.summary.head.logs.events.bytes;
    if (event_bytes > budget_.events) {
        const std::uint64_t excess = event_bytes - budget_.events;
        const std::uint64_t slack = std::min<std::uint64_t>(budget_.events / 8, budget_.step);
        more = evict(Log::events, std::min<std::uint64_t>(excess, budget_.step) + slack) > 0 &&
               excess > budget_.step;
    }
    if (const std::uint64_t used = file_.used(); used > budget_.database) {
        const std::uint64_t excess = used - budget_.database;
        const std::uint64_t slack =
            std::min<std::uint64_t>(budget_.database / 32, budget_.step / 2);
        const std::uint64_t bytes = std::min<std::uint64_t>(excess, budget_.step * 3 / 2) + slack;
        more = (evict(Log::samples, bytes) > 0 && file_.used() > budget_.database) || more;
    }
    if (!pending_.removed.samples.empty() || !pending_.removed.events.empty()) {
        file_.tables().delete_unused(pending_.summary.head);
    }
    return more;
}

RangeSet Retention::removable(Log log) const {
    RangeSet ids = pending_.summary.head.logs[log].kept;
    ids.remove(pending_.unsaved[log]);
    for (const auto& block : pending_.added) {
        if (block->log == log) {
            ids.remove(block->ids());
        }
    }
    return ids;
}

std::uint64_t Retention::evict(Log log, std::uint64_t bytes) {
    const std::uint64_t freed = remove_delivered(log, bytes, Duration::max());
    return freed < bytes ? freed + remove_oldest(log, bytes - freed) : freed;
}

std::uint64_t Retention::remove_delivered(Log log, std::uint64_t bytes, Duration written_before) {
    RangeSet delivered = removable(log);
    for (const auto& [name, progress] : pending_.summary.uplinks) {
        delivered.remove(progress.undelivered[log]);
    }
    std::uint64_t freed = 0;
    for (auto id = delivered.next(); id && freed < bytes;) {
        const BlockInfo block = file_.tables().block_info(log, *id);
        if (block.age > written_before) {
            break;
        }
        if (delivered.covers(block.ids)) {
            erase(log, block);
            freed += block.bytes;
        }
        id = delivered.next(block.ids.last + 1);
    }
    return freed;
}

std::uint64_t Retention::remove_oldest(Log log, std::uint64_t bytes) {
    const RangeSet ids = removable(log);
    std::uint64_t freed = 0;
    for (auto id = ids.next(); id && freed < bytes;) {
        const BlockInfo block = file_.tables().block_info(log, *id);
        pending_.drop(file_.tables().block(log, *id), reason::buffer_full);
        erase(log, block);
        freed += block.bytes;
        id = ids.next(block.ids.last + 1);
    }
    return freed;
}

void Retention::erase(Log log, const BlockInfo& block) {
    file_.tables().erase(log, block, pending_.summary.head.logs[log]);
    pending_.remove(log, block.ids);
}

} // namespace fieldferry::storage::detail
