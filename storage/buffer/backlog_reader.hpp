#pragma once

#include <filesystem>
#include <mutex>
#include <optional>

#include "storage/buffer/buffer_tables.hpp"

namespace fieldferry::storage::detail {

/// The one connection on which all uplinks read their backlogs. It opens when first needed.
class BacklogReader {
public:
    explicit BacklogReader(std::filesystem::path file) : file_(std::move(file)) {}

    Block block(Log log, std::uint64_t id);
    std::optional<Summary> summary();

    /// The ids of a device's samples with these `seq` numbers, in at most `max_ranges` ranges.
    RangeSet find(const std::string& stream, const std::string& device, Range seqs,
                  std::size_t max_ranges);

    /// Closes the connection, and keeps it closed while the lock is held.
    [[nodiscard]] std::unique_lock<std::mutex> close();

private:
    template <typename Read> auto read(Read action);
    std::optional<Block> block_from(std::uint64_t id);

    std::filesystem::path file_;
    std::mutex mutex_;
    std::optional<BufferTables> tables_;
};

} // namespace fieldferry::storage::detail
