#include "storage/buffer/pending_commit.hpp"

#include <algorithm>

#include "storage/buffer/buffer_events.hpp"

namespace fieldferry::storage::detail {
namespace {

/// A block is read, and dropped, as a whole.
constexpr std::size_t max_block_size = std::size_t{32} << 10U;

/// If a `dropped` event is lost before its uplink has received it, it must be created again.
void restore_reported_loss(const Event& event, const std::string& uplink, Losses& losses) {
    if (const auto loss = parse_dropped(event); loss && loss->key.uplink == uplink) {
        losses[loss->key].add(loss->seqs);
    }
}

} // namespace

const std::string& PendingCommit::stream() const {
    return temporary != nullptr ? temporary->stream : summary.head.stream;
}

std::uint64_t& PendingCommit::counter(const std::string& source) {
    return (temporary != nullptr ? temporary->counters : summary.head.counters)[source];
}

void PendingCommit::append(Record record, ByteView payload) {
    const Log log = record.layout ? Log::samples : Log::events;
    LogHead& head = summary.head.logs[log];
    const std::uint64_t id = ++head.last;
    const auto end = added.rend() - static_cast<std::ptrdiff_t>(written_blocks);
    const auto newest =
        std::find_if(added.rbegin(), end, [&](const auto& block) { return block->log == log; });
    Block* block = newest != end ? newest->get() : nullptr;
    if (block == nullptr || block->memory_size() >= max_block_size) {
        added.push_back(std::make_shared<Block>(Block{log, id, stream(), summary.head.age}));
        block = added.back().get();
    }
    record.seq = ++counter(record.source());
    record.clock_unsure = now.implausible;
    block->append(std::move(record), payload);

    head.kept.add({id, id});
    if (temporary != nullptr) {
        unsaved[log].add({id, id});
    }
    for (auto& [name, progress] : summary.uplinks) {
        if (!progress.unconfigured) {
            progress.undelivered[log].add({id, id});
        }
    }
}

std::size_t PendingCommit::add_batch(const RecordBatch& batch, std::size_t bytes) {
    constexpr std::size_t record_overhead = 10;
    std::size_t next = batch.done;
    for (std::size_t taken = 0; next < batch.items.size() && taken < bytes; ++next) {
        const RecordBatch::Item& item = batch.items[next];
        append({.layout = item.layout,
                .ts = item.ts.value_or(now.time_of(item.at)),
                .partial = item.partial},
               ByteView(batch.payloads).subspan(item.offset, item.size));
        taken += item.size + record_overhead;
    }
    return next;
}

void PendingCommit::add_loss(const LossKey& key, Range seqs) {
    summary.head.losses[key].add(seqs);
    std::uint64_t& newest = newest_lost[key];
    newest = std::max(newest, seqs.last);
}

void PendingCommit::add_overflow(const SourceCounters& counts) {
    for (const auto& [source, count] : counts) {
        const Range seqs{counter(source) + 1, counter(source) + count};
        counter(source) = seqs.last;
        const std::uint64_t samples = source.empty() ? 0 : count;
        for (auto& [name, progress] : summary.uplinks) {
            add_loss({name, stream(), source, reason::disk_stalled}, seqs);
            progress.dropped += samples;
            overflow[name] += samples;
        }
        if (summary.uplinks.empty()) {
            add_loss({"", stream(), source, reason::disk_stalled}, seqs);
            lost_without_uplink += samples;
        }
    }
}

bool PendingCommit::has_undelivered(Log log, Range ids) const {
    return std::any_of(summary.uplinks.begin(), summary.uplinks.end(), [&](const auto& uplink) {
        return uplink.second.undelivered[log].overlaps(ids);
    });
}

void PendingCommit::record_losses(const std::string& uplink, const Block& block,
                                  std::string_view why) {
    LossKey key{uplink, block.stream, "", std::string(why)};
    const RangeSet& undelivered = summary.uplinks.at(uplink).undelivered[block.log];
    for (const Range ids : undelivered.intersection(RangeSet(block.ids()))) {
        for (std::uint64_t id = ids.first; id <= ids.last; ++id) {
            const Record& record = block.at(id);
            key.device = record.source();
            add_loss(key, {record.seq, record.seq});
            if (block.log == Log::events) {
                restore_reported_loss(view_record(block, id, {}).event(), uplink,
                                      summary.head.losses);
            }
        }
    }
}

void PendingCommit::remove(Log log, Range ids) {
    summary.head.logs[log].kept.remove(ids);
    unsaved[log].remove(ids);
    removed[log].add(ids);
    for (auto& [name, progress] : summary.uplinks) {
        const std::uint64_t lost = progress.undelivered[log].remove(ids);
        progress.dropped += log == Log::samples ? lost : 0;
    }
}

void PendingCommit::drop(const Block& block, std::string_view why) {
    for (const auto& [name, progress] : summary.uplinks) {
        record_losses(name, block, why);
    }
    remove(block.log, block.ids());
}

void PendingCommit::continue_after_rebuild(const BufferHead& rebuilt, const ByLog<RangeSet>& lost,
                                           const Losses& losses) {
    BufferHead& head = summary.head;
    head.stream = rebuilt.stream;
    head.counters.clear();
    for (const Log log : both_logs) {
        head.logs[log].bytes = rebuilt.logs[log].bytes;
        head.logs[log].open_span = rebuilt.logs[log].open_span;
        for (const Range ids : lost[log]) {
            remove(log, ids);
        }
    }
    for (const auto& [key, seqs] : losses) {
        head.losses[key].add(seqs);
    }
}

void PendingCommit::report_losses(const std::string& uplink) {
    Losses& losses = summary.head.losses;
    auto at = losses.lower_bound({.uplink = uplink});
    for (; at != losses.end() && at->first.uplink == uplink; at = losses.erase(at)) {
        for (const Range seqs : at->second) {
            append({.ts = now.wall},
                   pack_event("dropped", dropped_details({at->first, seqs}, stream())));
        }
    }
}

} // namespace fieldferry::storage::detail
