#pragma once

#include <filesystem>
#include <functional>

#include "storage/buffer/buffer_tables.hpp"

namespace fieldferry::storage::detail {

/// How `max_size` is divided, in bytes.
struct SizeBudget {
    std::uint64_t wal = 0;
    std::uint64_t database = 0;
    std::uint64_t events = 0; ///< the events' share of the database
    std::size_t step = 0;     ///< what one transaction adds, so that the WAL stays in its share

    static SizeBudget of(std::uint64_t max_size);
};

/// The bytes in a database, its WAL and the WAL's index.
std::uint64_t size_on_disk(const std::filesystem::path& file);

/// The connection that writes the buffer. It also controls the size of the files.
class BufferFile {
public:
    explicit BufferFile(std::filesystem::path path);
    BufferFile(const BufferFile&) = delete;
    BufferFile& operator=(const BufferFile&) = delete;

    BufferTables& tables() { return tables_; }

    /// Runs `write` in a transaction. Throws if a reader keeps the WAL from being emptied, and the
    /// WAL has no more room within the budget.
    void transact(const SizeBudget& budget, const std::function<void()>& write);
    /// Empties the WAL into the database, if it has used its share.
    void checkpoint(const SizeBudget& budget);

    /// The budget, reduced to the free space on the disk.
    [[nodiscard]] SizeBudget fit_to_disk(SizeBudget budget) const;
    /// Bytes in pages that are in use.
    std::uint64_t used();
    /// Returns some free pages to the file system. True if there are more to return.
    bool shrink(const SizeBudget& budget);

    /// Throws if another program has removed or corrupted the file. Live data is not read back, so
    /// this would otherwise go unnoticed.
    void check_external_changes();

private:
    /// Detects changes to a file by its inode and modification time.
    class ChangeDetector {
    public:
        explicit ChangeDetector(std::filesystem::path path) : path_(std::move(path)) { refresh(); }

        /// Returns whether it has been written to since the last call.
        bool refresh();
        [[nodiscard]] bool replaced() const { return replaced_; }
        [[nodiscard]] std::uint64_t size() const { return size_; }

    private:
        std::filesystem::path path_;
        std::uint64_t inode_ = 0;
        std::uint64_t size_ = 0;
        std::int64_t changed_ = 0;
        bool replaced_ = false;
    };

    void empty_wal(int timeout_ms);
    [[nodiscard]] bool wal_has_room(const SizeBudget& budget);
    std::uint64_t pages(std::string_view pragma);

    std::filesystem::path path_;
    BufferTables tables_;
    ChangeDetector database_changes_;
    ChangeDetector wal_changes_;
    std::uint64_t wal_bytes_ = 0;
    std::uint64_t wal_limit_ = 0;
    bool blocked_ = false;  ///< a reader kept the last checkpoint from finishing
    bool wal_full_ = false; ///< and the last transaction was refused for that
};

} // namespace fieldferry::storage::detail
