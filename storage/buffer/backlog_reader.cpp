#include "storage/buffer/backlog_reader.hpp"

#include <algorithm>

namespace fieldferry::storage::detail {

template <typename Read> auto BacklogReader::read(Read action) {
    const std::lock_guard lock(mutex_);
    try {
        if (!tables_) {
            tables_.emplace(sqlite::Database::open_to_read(file_, buffer_format));
        }
        return action(*tables_);
    } catch (const sqlite::Error&) {
        tables_.reset();
        throw;
    }
}

Block BacklogReader::block(Log log, std::uint64_t id) {
    return read([&](BufferTables& tables) { return tables.block(log, id); });
}

std::optional<Summary> BacklogReader::summary() {
    return read([](BufferTables& tables) { return tables.summary(); });
}

std::optional<Block> BacklogReader::block_from(std::uint64_t id) {
    return read([&](BufferTables& tables) { return tables.block_from(Log::samples, id); });
}

RangeSet BacklogReader::find(const std::string& stream, const std::string& device, Range seqs,
                             std::size_t max_ranges) {
    // Visits the device's samples from one id up to another, until `visit` returns false.
    const auto scan = [&](Range ids, const auto& visit) {
        for (auto block = block_from(ids.first); block && block->first <= ids.last;
             block = block_from(block->ids().last + 1)) {
            const std::uint64_t last = std::min(block->ids().last, ids.last);
            for (std::uint64_t id = std::max(block->first, ids.first); id <= last; ++id) {
                const Record& record = block->at(id);
                if (block->stream == stream && record.source() == device &&
                    !visit(id, record.seq)) {
                    return;
                }
            }
        }
    };

    // A device's `seq` rises with the id, so a binary search finds the first one.
    const std::uint64_t newest = summary().value_or(Summary{}).head.logs.samples.last;
    Range within{1, newest};
    while (within.first < within.last) {
        const std::uint64_t middle = within.first + (within.last - within.first) / 2;
        std::uint64_t too_early = 0;
        scan({middle, within.last}, [&](std::uint64_t id, std::uint64_t seq) {
            too_early = seq < seqs.first ? id : 0;
            return false;
        });
        within = too_early != 0 ? Range{too_early + 1, within.last} : Range{within.first, middle};
    }

    RangeSet ids;
    scan({within.first, newest}, [&](std::uint64_t id, std::uint64_t seq) {
        if (seqs.contains(seq)) {
            ids.add({id, id});
        }
        return seq < seqs.last && ids.range_count() < max_ranges;
    });
    return ids;
}

std::unique_lock<std::mutex> BacklogReader::close() {
    std::unique_lock lock(mutex_);
    tables_.reset();
    return lock;
}

} // namespace fieldferry::storage::detail
