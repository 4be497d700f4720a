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

/// What can be said of a block without reading its records.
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

    /// Nothing for a file that has had no commit.
    std::optional<Summary> summary();

    /// Those that have a layout, by name.
    std::vector<std::string> devices();

    /// The block that holds `id`, or else the next one.
    std::optional<Block> block_from(Log log, std::uint64_t id);
    /// These two are for an id that must be there.
    Block block(Log log, std::uint64_t id);
    BlockInfo block_info(Log log, std::uint64_t id);

    /// Visits, in order, the blocks that hold any of `ids`, until `visit` returns false. It steps
    /// over damage, and returns false if it met any.
    bool for_each_block(Log log, const RangeSet& ids,
                        const std::function<bool(const Block&)>& visit);

    /// The ids in the spans that `wanted` picks.
    RangeSet find_spans(Log log, const LogHead& head,
                        const std::function<bool(const TimeSpan&)>& wanted);

    // The rest is for use within a transaction.

    void write_summary(ByteView packed);
    /// Returns the bytes stored.
    std::uint64_t insert(const Block& block, LogHead& head);
    void erase(Log log, const BlockInfo& block, LogHead& head);
    /// Deletes the layouts, spans and corrections that only erased blocks needed.
    void delete_unused(BufferHead& head);
    /// After a rollback, which may have taken new layouts with it.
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
