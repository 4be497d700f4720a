#include "storage/buffer/memory_blocks.hpp"

#include <utility>

namespace fieldferry::storage::detail {
namespace {

/// An uplink that is further behind than this reads from the disk.
constexpr std::size_t max_live_cache_size = std::size_t{768} << 10U;

} // namespace

void MemoryBlocks::add(BlockPtr block) {
    const std::uint64_t last = block->ids().last;
    size_ += block->memory_size();
    blocks_[last] = std::move(block);
}

void MemoryBlocks::remove(Range ids) {
    auto at = blocks_.lower_bound(ids.first);
    for (; at != blocks_.end() && at->first <= ids.last; at = blocks_.erase(at)) {
        size_ -= at->second->memory_size();
    }
}

void MemoryBlocks::shift(std::uint64_t by, Duration age) {
    for (const auto& [last, block] : std::exchange(blocks_, {})) {
        auto moved = std::make_shared<Block>(*block);
        moved->first += by;
        moved->age = age;
        blocks_[last + by] = std::move(moved);
    }
    unsaved_ = unsaved_.shifted(by);
}

void MemoryBlocks::trim(const std::function<bool(Range)>& queued) {
    for (auto at = blocks_.begin(); at != blocks_.end(); at = blocks_.erase(at)) {
        const Range ids = at->second->ids();
        if (unsaved_.overlaps(ids) ||
            (queued(ids) && unsaved_.empty() && size_ <= max_live_cache_size)) {
            break;
        }
        size_ -= at->second->memory_size();
    }
}

BlockPtr MemoryBlocks::find(std::uint64_t id) const {
    const auto at = blocks_.lower_bound(id);
    return at != blocks_.end() && at->second->first <= id ? at->second : nullptr;
}

std::vector<BlockPtr> MemoryBlocks::unsaved_blocks(std::size_t bytes) const {
    std::vector<BlockPtr> blocks;
    std::size_t size = 0;
    auto at = blocks_.lower_bound(unsaved_.next().value_or(max_number));
    for (; at != blocks_.end() && size < bytes; ++at) {
        blocks.push_back(at->second);
        size += at->second->memory_size();
    }
    return blocks;
}

std::size_t MemoryBlocks::unsaved_size() const {
    // While any block is unsaved, the cache has no saved ones.
    return unsaved_.empty() ? 0 : size_;
}

} // namespace fieldferry::storage::detail
