#include "storage/buffer/file_recovery.hpp"

#include <utility>

#include "storage/buffer/commit_marker.hpp"
#include "storage/buffer/packing.hpp"

namespace fieldferry::storage::detail {
namespace {

void remove_database(const std::filesystem::path& file) {
    std::error_code ignored;
    for (const char* suffix : {"-wal", "-shm", ""}) {
        std::filesystem::remove(file.string() + suffix, ignored);
    }
}

std::optional<BufferTables> open_damaged(const std::filesystem::path& file) {
    std::error_code ignored;
    if (!std::filesystem::exists(file, ignored)) {
        return std::nullopt;
    }
    return BufferTables(sqlite::Database::open_to_salvage(file));
}

} // namespace

FileRecovery::FileRecovery(const BufferOptions& options, DeliveryIndex& index,
                           BacklogReader& reader)
    : options_(options), index_(index), reader_(reader), path_(buffer_path(options.data_dir)),
      rebuilt_path_(path_.string() + ".new"), age_origin_(options.steady_clock()) {}

void FileRecovery::open_at_start() {
    std::error_code error;
    if (!std::filesystem::exists(path_, error)) {
        std::filesystem::rename(rebuilt_path_, path_, error); // after a crash between two renames
        if (error) {
            std::filesystem::remove(commit_marker_path(path_),
                                    error); // the user deleted the buffer
        }
    }
    if (std::filesystem::file_size(path_, error) == 0) {
        throw_damaged("the file is empty");
    }
    open();
    remove_database(rebuilt_path_);
}

BufferFile& FileRecovery::open() {
    if (file_) {
        return *file_;
    }
    try {
        const auto closed = reader_.close(); // it may have opened the file as immutable
        std::error_code ignored;
        std::filesystem::create_directories(options_.data_dir, ignored);
        file_ = std::make_unique<BufferFile>(path_);
    } catch (const sqlite::Error& error) {
        const bool may_read =
            error.kind() == sqlite::ErrorKind::full || error.kind() == sqlite::ErrorKind::read_only;
        if (may_read && !index_.loaded()) {
            try {
                load(reader_.summary());
            } catch (const sqlite::Error& second) {
                throw second.kind() == sqlite::ErrorKind::newer_format ? second : error;
            }
        }
        throw;
    }
    if (!index_.loaded()) {
        check_and_load();
    }
    return *file_;
}

void FileRecovery::check_and_load() {
    try {
        BufferTables& tables = file_->tables();
        std::optional<Summary> stored = tables.summary();
        for (const Log log : both_logs) {
            // Damage is most often at the end of a file. No block may be newer than the summary.
            const LogHead head = stored ? stored->head.logs[log] : LogHead{};
            if (const auto newest = head.kept.previous()) {
                tables.block(log, *newest);
            }
            if (tables.block_from(log, head.last + 1)) {
                throw_damaged("the summary does not match the records");
            }
        }
        load(std::move(stored));
    } catch (const sqlite::Error&) {
        file_->tables().database().preserve_for_salvage();
        file_.reset();
        throw;
    }
}

void FileRecovery::load(std::optional<Summary> stored) {
    check_commit_marker(path_, stored);
    Summary summary =
        stored ? std::move(*stored) : Summary{.head = {.stream = options_.new_stream_id()}};
    age_origin_ = options_.steady_clock() - summary.head.age;
    index_.load(std::move(summary));
}

SalvageResult FileRecovery::rebuild(const std::optional<Summary>& known, const SizeBudget& budget,
                                    const std::function<void()>& on_progress) {
    // An open connection can still read a file that was removed, and pages that it has cached.
    std::optional<BufferTables> reopened = file_ ? std::nullopt : open_damaged(path_);
    BufferTables* damaged = file_ ? &file_->tables() : reopened ? &*reopened : nullptr;
    if (damaged != nullptr) {
        damaged->database().preserve_for_salvage();
    }

    std::error_code ignored;
    std::filesystem::create_directories(options_.data_dir, ignored);
    remove_database(rebuilt_path_);
    remove_database(path_.string() + ".damaged");
    SalvageResult salvaged;
    try {
        salvaged = salvage(damaged, known, options_.uplinks, options_.new_stream_id(),
                           rebuilt_path_, budget, on_progress);
    } catch (const sqlite::Error&) {
        remove_database(rebuilt_path_);
        throw;
    }
    reopened.reset();
    replace_file();
    return salvaged;
}

void FileRecovery::replace_file() {
    const auto closed = reader_.close();
    file_.reset();
    const std::filesystem::path damaged_path = sqlite::move_damaged(path_);
    std::error_code error;
    std::filesystem::rename(rebuilt_path_, path_, error);
    if (error) {
        throw sqlite::Error(sqlite::ErrorKind::read_only, error.message());
    }
    if (std::filesystem::space(path_, error).available < size_on_disk(damaged_path)) {
        remove_database(damaged_path); // the space is better used for new samples
    }
}

} // namespace fieldferry::storage::detail
