#include "storage/buffer/memory_writer.hpp"

#include <utility>

namespace fieldferry::storage::detail {
namespace {

constexpr ByLog<std::size_t> max_unsaved_bytes{std::size_t{4} << 20U, std::size_t{512} << 10U};

} // namespace

void MemoryWriter::commit(PendingCommit pending, RecordBatch& batch) {
    for (const Log log : both_logs) {
        limit_memory(pending, log);
    }
    batch.done = pending.add_batch(batch, SIZE_MAX);
    pending.add_overflow(std::exchange(batch.overflow, {}));
    if (!options_.guest) {
        loss_reporter_.report(pending, max_unsaved_bytes.events);
    }
    index_.apply(std::move(pending));
}

void MemoryWriter::limit_memory(PendingCommit& pending, Log log) {
    std::size_t size = index_.unsaved_size(log);
    if (size <= max_unsaved_bytes[log]) {
        return;
    }
    const std::vector<BlockPtr> blocks = index_.unsaved_blocks(log, SIZE_MAX);
    for (const bool undelivered : {false, true}) {
        for (const BlockPtr& block : blocks) {
            if (size > max_unsaved_bytes[log] / 16 * 15 &&
                pending.unsaved[log].covers(block->ids()) &&
                pending.has_undelivered(log, block->ids()) == undelivered) {
                pending.drop(*block, reason::disk_refused);
                size -= block->memory_size();
                if (log == Log::samples && pending.summary.uplinks.empty()) {
                    pending.lost_without_uplink += block->records.size();
                }
            }
        }
    }
}

} // namespace fieldferry::storage::detail
