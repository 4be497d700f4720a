#pragma once

#include <map>

#include "storage/buffer/block.hpp"

namespace fieldferry::storage::detail {

/// The blocks of one log that are in memory: the unsaved ones, which exist nowhere else, or new
/// ones that an outbox is about to take. Not thread-safe.
class MemoryBlocks {
public:
    void add(BlockPtr block);
    void remove(Range ids);
    /// Adds `by` to every id, and sets the age of every block.
    void shift(std::uint64_t by, Duration age);
    /// Evicts saved blocks, oldest first, up to the first that is `queued` and within the size
    /// limit.
    void trim(const std::function<bool(Range)>& queued);

    /// Null if the record is not in memory.
    [[nodiscard]] BlockPtr find(std::uint64_t id) const;

    /// The ids that are not on the disk.
    [[nodiscard]] const RangeSet& unsaved() const { return unsaved_; }
    void set_unsaved(RangeSet ids) { unsaved_ = std::move(ids); }
    /// Oldest first, about `bytes` of them.
    [[nodiscard]] std::vector<BlockPtr> unsaved_blocks(std::size_t bytes) const;
    [[nodiscard]] std::size_t unsaved_size() const;

private:
    std::map<std::uint64_t, BlockPtr> blocks_; ///< by last id
    std::size_t size_ = 0;                     ///< bytes
    RangeSet unsaved_;
};

} // namespace fieldferry::storage::detail
