#include "storage/buffer/buffer_file.hpp"

#include <algorithm>
#include <cerrno>
#include <utility>

#include <fmt/core.h>
#include <sqlite3.h>
#include <sys/stat.h>

#include "storage/buffer/packing.hpp"

namespace fieldferry::storage::detail {
namespace {

constexpr std::uint64_t kib = 1024;
constexpr std::uint64_t mib = kib * kib;
constexpr std::uint64_t wal_index_bytes = 32 * kib;
constexpr std::uint64_t wal_frame_header = 24;
/// How long a checkpoint waits for readers, each of which holds its lock for one block.
constexpr int reader_timeout_ms = 250;
/// A reader that has outlasted one wait may be suspended, and must not delay every commit.
constexpr int repeated_reader_timeout_ms = 5;
/// Before writes stop, a reader that is only slow gets more time.
constexpr int last_reader_timeout_ms = 1000;

/// The rest of the WAL's share is for the transaction that passes this size.
std::uint64_t checkpoint_threshold(const SizeBudget& budget) {
    return budget.wal * 2 / 5;
}

std::uint64_t page_bytes() {
    return static_cast<std::uint64_t>(buffer_format.page_size);
}

std::uint64_t size_or_zero(const std::filesystem::path& file) {
    std::error_code error;
    const std::uint64_t size = std::filesystem::file_size(file, error);
    return error ? 0 : size;
}

int record_wal_size(void* bytes, sqlite3*, const char*, int frames) {
    *static_cast<std::uint64_t*>(bytes) =
        static_cast<std::uint64_t>(frames) * (page_bytes() + wal_frame_header);
    return SQLITE_OK;
}

} // namespace

SizeBudget SizeBudget::of(std::uint64_t max_size) {
    SizeBudget budget;
    budget.wal = std::clamp(max_size / 4, 48 * kib, 2 * mib);
    budget.database = std::max(max_size, 128 * kib) - budget.wal - wal_index_bytes;
    budget.database -= budget.wal / 16; // for the summary and the reports, which are written last
    budget.events = budget.database / 8;
    budget.step = static_cast<std::size_t>(budget.wal / 8);
    return budget;
}

std::uint64_t size_on_disk(const std::filesystem::path& file) {
    return size_or_zero(file) + size_or_zero(file.string() + "-wal") +
           size_or_zero(file.string() + "-shm");
}

BufferFile::BufferFile(std::filesystem::path path)
    : path_(std::move(path)), tables_(sqlite::Database::open(path_, buffer_format)),
      database_changes_(path_), wal_changes_(path_.string() + "-wal"),
      wal_bytes_(size_or_zero(path_.string() + "-wal")) {
    sqlite3_busy_timeout(tables_.database().handle(), reader_timeout_ms);
    // This also disables SQLite's automatic checkpoints, which yield to readers and hide errors.
    sqlite3_wal_hook(tables_.database().handle(), record_wal_size, &wal_bytes_);
}

void BufferFile::transact(const SizeBudget& budget, const std::function<void()>& write) {
    checkpoint(budget);
    if (!wal_full_ && !wal_has_room(budget)) {
        empty_wal(last_reader_timeout_ms);
    }
    wal_full_ = !wal_has_room(budget);
    if (wal_full_) {
        throw sqlite::Error(sqlite::ErrorKind::busy,
                            "another program, such as a suspended `export`, is in the middle of a "
                            "read, so the write-ahead log would pass `max_size`; resume or end "
                            "that program");
    }
    try {
        sqlite::Transaction transaction(tables_.database());
        write();
        transaction.commit();
    } catch (const sqlite::Error&) {
        tables_.forget_layouts();
        wal_changes_.refresh();
        throw;
    }
    wal_changes_.refresh();
}

void BufferFile::checkpoint(const SizeBudget& budget) {
    sqlite::Database& database = tables_.database();
    if (wal_limit_ != budget.wal) {
        database.execute(fmt::format("PRAGMA journal_size_limit = {}", budget.wal));
        wal_limit_ = budget.wal;
    }
    if (blocked_ || wal_bytes_ >= checkpoint_threshold(budget)) {
        empty_wal(blocked_ ? repeated_reader_timeout_ms : reader_timeout_ms);
    }
}

void BufferFile::empty_wal(int timeout_ms) {
    sqlite::Database& database = tables_.database();
    const auto finish = [&] {
        sqlite3_busy_timeout(database.handle(), reader_timeout_ms);
        database_changes_.refresh();
    };
    sqlite3_busy_timeout(database.handle(), timeout_ms);
    try {
        blocked_ = database.number("PRAGMA wal_checkpoint(RESTART)") != 0;
        wal_bytes_ = blocked_ ? wal_bytes_ : 0;
    } catch (const sqlite::Error&) {
        finish();
        throw;
    }
    finish();
}

bool BufferFile::wal_has_room(const SizeBudget& budget) {
    if (!blocked_) {
        return true;
    }
    // The WAL may borrow half of what the database does not use. The other half covers the WAL's
    // index, and the growth of the database in this transaction.
    const std::uint64_t database =
        std::max(database_changes_.size(), pages("PRAGMA page_count") * page_bytes());
    const std::uint64_t unused = budget.database - std::min(budget.database, database);
    return std::min(wal_bytes_, wal_changes_.size()) < checkpoint_threshold(budget) + unused / 2;
}

SizeBudget BufferFile::fit_to_disk(SizeBudget budget) const {
    std::error_code error;
    const std::filesystem::space_info disk = std::filesystem::space(path_, error);
    if (error || disk.capacity == 0) {
        return budget;
    }
    // SQLite cannot even delete on a full disk, so the buffer leaves some space free. A buffer that
    // is still small did not fill the disk, and drops no samples because of it.
    const std::uint64_t spare = std::min<std::uint64_t>(2 * budget.wal + mib, disk.capacity / 2);
    const std::uint64_t small = std::min<std::uint64_t>(8 * mib, disk.capacity / 4);
    const std::uint64_t growth = disk.available > spare ? disk.available - spare : 0;
    budget.database = std::min(budget.database, std::max(database_changes_.size() + growth, small));
    budget.events = budget.database / 8;
    return budget;
}

std::uint64_t BufferFile::pages(std::string_view pragma) {
    return static_cast<std::uint64_t>(tables_.database().number(pragma));
}

std::uint64_t BufferFile::used() {
    return (pages("PRAGMA page_count") - pages("PRAGMA freelist_count")) * page_bytes();
}

bool BufferFile::shrink(const SizeBudget& budget) {
    // A long list of free pages would slow down each later step, so it is kept short.
    const std::uint64_t free = pages("PRAGMA freelist_count");
    if (free == 0) {
        return false;
    }
    const std::uint64_t all = pages("PRAGMA page_count");
    const std::uint64_t step = budget.step / page_bytes();
    const std::uint64_t over = all - std::min(all, budget.database / page_bytes());
    const std::uint64_t surplus = std::max(std::min(over, free), free - std::min(free, 4 * step));
    if (surplus > 0) {
        tables_.database().execute(
            fmt::format("PRAGMA incremental_vacuum({})", std::min(surplus, 2 * step)));
    }
    return surplus > 2 * step;
}

bool BufferFile::ChangeDetector::refresh() {
    struct stat info {};
    if (stat(path_.c_str(), &info) != 0 && errno != ENOENT) {
        return false;
    }
    replaced_ = replaced_ || (inode_ != 0 && inode_ != info.st_ino);
    inode_ = info.st_ino;
    size_ = static_cast<std::uint64_t>(info.st_size);
    const std::int64_t changed =
        std::int64_t{info.st_mtim.tv_sec} * 1'000'000'000 + info.st_mtim.tv_nsec;
    return std::exchange(changed_, changed) != changed;
}

void BufferFile::check_external_changes() {
    const bool database_touched = database_changes_.refresh();
    const bool wal_touched = wal_changes_.refresh();
    if (database_changes_.replaced() || wal_changes_.replaced()) {
        throw_damaged("the file was removed or replaced");
    }
    if (database_touched || wal_touched) {
        sqlite3_db_release_memory(tables_.database().handle());
        sqlite::Rows result = tables_.database().query("PRAGMA quick_check(1)");
        if (!result.next() || result.text(0) != "ok") {
            throw_damaged("another program wrote to the file");
        }
        // After a crash SQLite reads a WAL only up to its first corrupt frame, even an obsolete
        // one.
        wal_bytes_ = UINT64_MAX;
    }
}

} // namespace fieldferry::storage::detail
