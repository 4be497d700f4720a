#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <optional>

#include "storage/buffer/summary.hpp"
#include "storage/sqlite.hpp"

namespace fieldferry::storage::detail {

extern const sqlite::Format buffer_format;

std::filesystem::path buffer_path(const std::filesystem::path& data_dir);

/// What is known about a block without reading its records.
struct BlockInfo {
    Range ids;
    Duration age{};
    std::uint64_t bytes = 0;
};

/// All the buffer's SQL, on one connection. No call leaves a read lock behind.
class BufferTables {
public:
    explicit BufferTables(sqlite::Database database) : database_(std::move(database)) {}

    sqlite::Database& database() { return database_; }

    /// Empty for a file that has had no commit.
    std::optional<Summary> summary();

    /// The devices that have a layout, sorted by name.
    std::vector<std::string> devices();

    /// The block that contains `id`, otherwise the next one.
    std::optional<Block> block_from(Log log, std::uint64_t id);
    /// These two throw if `id` is not stored.
    Block block(Log log, std::uint64_t id);
    BlockInfo block_info(Log log, std::uint64_t id);

    /// Visits, in order, the blocks that contain any of `ids`, until `visit` returns false. It
    /// skips damaged blocks, and returns false if there were any.
    bool for_each_block(Log log, const RangeSet& ids,
                        const std::function<bool(const Block&)>& visit);

    /// The ids in the spans for which `wanted` is true.
    RangeSet find_spans(Log log, const LogHead& head,
                        const std::function<bool(const TimeSpan&)>& wanted);

    // The rest is for use within a transaction.

    void write_summary(ByteView packed);
    /// Returns the bytes stored.
    std::uint64_t insert(const Block& block, LogHead& head);
    void erase(Log log, const BlockInfo& block, LogHead& head);
    /// Deletes the layouts, spans and corrections that only erased blocks needed.
    void delete_unused(BufferHead& head);
    /// Call after a rollback, which may have undone the insertion of new layouts.
    void forget_layouts();

private:
    struct CurrentLayout {
        std::shared_ptr<const Layout> layout;
        std::uint64_t id = 0;
    };

    std::optional<Block> readable_from(Log log, std::uint64_t id);
    std::shared_ptr<const Layout> layout(std::uint64_t id);
    std::uint64_t layout_id(const std::shared_ptr<const Layout>& layout, std::uint64_t first_use);
    void extend_span(const Block& block, std::uint64_t bytes, TimeSpan& span);

    sqlite::Database database_;
    std::map<std::uint64_t, std::shared_ptr<const Layout>> read_layouts_;
    std::map<std::string, CurrentLayout> current_layouts_; ///< by device
};

} // namespace fieldferry::storage::detail
