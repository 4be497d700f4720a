// How the committer opens its file, and what it does when the file or the disk fails.

#include <algorithm>
#include <utility>

#include <fmt/core.h>

#include "storage/buffer/commit_marker.hpp"
#include "storage/buffer/committer.hpp"
#include "storage/buffer/packing.hpp"
#include "storage/buffer/salvage.hpp"

namespace fieldferry::storage::detail {
namespace {

/// A rebuild that takes longer lets live data pass it, under the temporary stream.
constexpr Duration max_live_data_delay = std::chrono::seconds{2};
constexpr Duration read_retry_pause = std::chrono::seconds{1};

void remove_database(const std::filesystem::path& file) {
    std::error_code ignored;
    for (const char* suffix : {"-wal", "-shm", ""}) {
        std::filesystem::remove(file.string() + suffix, ignored);
    }
}

/// SQLite quotes the garbled bytes in some of its messages.
std::string plain_ascii(std::string text) {
    std::replace_if(
        text.begin(), text.end(), [](unsigned char c) { return c < ' ' || c > '~'; }, '?');
    return text;
}

std::optional<BufferTables> open_damaged(const std::filesystem::path& file) {
    std::error_code ignored;
    if (!std::filesystem::exists(file, ignored)) {
        return std::nullopt;
    }
    return BufferTables(sqlite::Database::open_to_salvage(file));
}

/// The summary of what the disk should hold.
Summary without_unsaved(const PendingCommit& pending) {
    return unpack_summary(pack_summary(pending.summary, pending.unsaved));
}

std::string reset_details(const SalvageResult& salvaged, const std::string& cause) {
    const std::string previous =
        salvaged.previous_stream.empty()
            ? ""
            : fmt::format(R"("previous_stream":{},"lost":{},)",
                          json_quoted(salvaged.previous_stream), salvaged.lost.samples.count());
    return fmt::format(R"({{"reason":{},{}"saved":{}}})", json_quoted(cause), previous,
                       salvaged.summary.head.logs.samples.kept.count());
}

} // namespace

void Committer::start() {
    std::error_code error;
    if (!std::filesystem::exists(path_, error)) {
        std::filesystem::rename(rebuilt_path_, path_, error); // a crash came between two renames
        if (error) {
            std::filesystem::remove(commit_marker_path(path_), error); // a fresh start was wanted
        }
    }
    try {
        if (std::filesystem::file_size(path_, error) == 0) {
            throw_damaged("the file is empty");
        }
        connect();
        remove_database(rebuilt_path_);
    } catch (const sqlite::Error& failure) {
        if (failure.kind() == sqlite::ErrorKind::newer_format) {
            throw;
        }
        record_error(failure);
    }
    commit_queue_.request();
}

void Committer::connect() {
    if (file_) {
        return;
    }
    try {
        const auto closed = reader_.close(); // it may have opened the file as unchanging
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
    if (index_.loaded()) {
        return;
    }
    try {
        BufferTables& tables = file_->tables();
        std::optional<Summary> stored = tables.summary();
        for (const Log log : both_logs) {
            // A file is most often damaged at its end, and a summary must not be behind it.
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

void Committer::load(std::optional<Summary> stored) {
    check_commit_marker(path_, stored);
    Summary summary = stored ? std::move(*stored) : Summary{.head = {.stream = random_stream_id()}};
    age_origin_ = Steady::now() - summary.head.age;
    index_.load(std::move(summary));
}

void Committer::handle_read_fault() {
    const std::optional<ReadFault> fault = index_.read_fault();
    const Steady::time_point now = Steady::now();
    if (!fault || damage_) {
        return;
    }
    if (fault->error.kind() == sqlite::ErrorKind::corrupt) {
        record_error(fault->error);
    } else if (now < next_read_) {
        commit_queue_.request(std::chrono::ceil<Duration>(next_read_ - now));
    } else {
        warn(fmt::format("cannot read {}: {}", path_.string(), fault->error.what()));
        next_read_ = now + read_retry_pause;
        index_.clear_read_fault();
    }
}

void Committer::rebuild() {
    std::optional<Summary> known;
    if (index_.loaded()) {
        known = without_unsaved(begin(&temporary_));
    }
    // An open connection can still read a file that was removed, and pages that it has cached.
    std::optional<BufferTables> reopened = file_ ? std::nullopt : open_damaged(path_);
    BufferTables* damaged = file_ ? &file_->tables() : reopened ? &*reopened : nullptr;
    if (damaged != nullptr) {
        damaged->database().preserve_for_salvage();
    }

    const Steady::time_point started = Steady::now();
    Steady::time_point next_pass = started + max_live_data_delay;
    const auto let_live_data_pass = [&] {
        if (Steady::now() < next_pass) {
            return;
        }
        if (commit_queue_.closing()) {
            throw sqlite::Error(sqlite::ErrorKind::other, "stopped before the buffer was rebuilt");
        }
        commit_to_memory();
        commit_queue_.take(batch_);
        next_pass = Steady::now() + limits().commit_interval;
    };
    std::error_code ignored;
    std::filesystem::create_directories(options_.data_dir, ignored);
    remove_database(rebuilt_path_);
    remove_database(path_.string() + ".damaged");
    SalvageResult salvaged;
    try {
        salvaged = salvage(damaged, known, options_.uplinks, rebuilt_path_,
                           SizeBudget::of(limits().max_size), let_live_data_pass);
    } catch (const sqlite::Error&) {
        remove_database(rebuilt_path_);
        throw;
    }
    reopened.reset();
    replace_file();

    const Bytes event = pack_event("buffer_reset", reset_details(salvaged, *damage_));
    commit_queue_.add(nullptr, started, false, true, event);
    warn(fmt::format("the buffer was made anew, with {} samples saved from the damaged one",
                     salvaged.summary.head.logs.samples.kept.count()));
    if (known) {
        PendingCommit pending = begin(&temporary_);
        pending.continue_after_rebuild(salvaged.summary.head, salvaged.lost, salvaged.losses);
        index_.apply(std::move(pending));
    } else {
        load(std::move(salvaged.summary));
    }
    damage_.reset();
    index_.clear_read_fault();
}

void Committer::replace_file() {
    const auto closed = reader_.close();
    file_.reset();
    const std::filesystem::path damaged_path = sqlite::move_damaged(path_);
    std::error_code error;
    std::filesystem::rename(rebuilt_path_, path_, error);
    if (error) {
        throw sqlite::Error(sqlite::ErrorKind::read_only, error.message());
    }
    if (std::filesystem::space(path_, error).available < size_on_disk(damaged_path)) {
        remove_database(damaged_path); // new samples need the room more
    }
}

void Committer::record_error(const sqlite::Error& error) {
    const std::string cause = plain_ascii(error.what());
    if (error.kind() == sqlite::ErrorKind::corrupt && !damage_) {
        damage_ = cause;
        warn(fmt::format("{} is damaged ({}); {}", path_.string(), cause,
                         options_.guest ? "the agent mends it when it next starts"
                                        : "it is set aside as buffer.db.damaged"));
    } else {
        set_problem(cause);
    }
}

void Committer::set_problem(std::string problem) {
    if (problem.empty() == failing_) {
        failing_ = !failing_;
        const char* outlook = options_.guest ? "the event is not stored"
                                             : "new samples are held in memory, and storing "
                                               "resumes when the disk has room and is writable";
        warn(failing_ ? fmt::format("cannot write to {}: {}; {}", path_.string(), problem, outlook)
                      : fmt::format("{} takes writes again", path_.string()));
    }
    const std::lock_guard lock(mutex_);
    problem_ = std::move(problem);
}

} // namespace fieldferry::storage::detail
