#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <fieldferry/time.hpp>
#include <tl/expected.hpp>

#include "storage/state.hpp"
#include "storage/steady_clock.hpp"

namespace fieldferry::storage {

/// The result of a command, stored under its id.
struct Outcome {
    std::uint64_t digest = 0; ///< of its content
    std::string reply;
    bool acted = false; ///< a repeat could do harm, so other outcomes never evict it
};

/// What must survive a crash, such as a write in progress or a pending restore, by key. `State`
/// shares these keys.
using Notes = std::map<std::string, std::string>;

struct JournalChanges {
    std::map<std::string, std::optional<std::string>> notes; ///< nullopt erases the key
    std::map<std::string, Outcome> outcomes;

    [[nodiscard]] bool empty() const { return notes.empty() && outcomes.empty(); }
};

struct JournalLimits {
    /// Counted only while the journal is open, so that setting the clock does not shorten it.
    Duration keep = std::chrono::hours{24};
    /// Above these sizes, the oldest outcomes of that kind are deleted early.
    std::int64_t acted_bytes = std::int64_t{48} << 20U;
    std::int64_t other_bytes = std::int64_t{8} << 20U;
};

/// Commands and small persistent state, in a separate database (`control.db`), so that a full or
/// damaged buffer cannot lose a pending restore. Any thread may call it. Errors are messages for
/// the user; each call tries the disk again.
class Journal {
public:
    /// Fails only if the file has a newer format.
    static tl::expected<std::unique_ptr<Journal>, std::string>
    open(const std::filesystem::path& data_dir, JournalLimits limits = {},
         SteadyClock clock = steady_now);

    virtual ~Journal() = default;

    virtual State& state() = 0;

    /// The notes that earlier runs left and this one has not changed.
    virtual tl::expected<Notes, std::string> inherited() = 0;

    virtual tl::expected<std::optional<Outcome>, std::string> recall(const std::string& id) = 0;

    /// The ids of all stored outcomes. Empty if there are more than `limit`, or they cannot be
    /// read.
    virtual std::optional<std::vector<std::string>> outcome_ids(std::size_t limit) = 0;

    /// Atomic, with one sync. If the write fails, the changes stay in memory and are written with
    /// the next commit.
    virtual tl::expected<void, std::string> commit(JournalChanges changes) = 0;

    /// Checkpoints the WAL, which would otherwise make an occasional commit take several syncs.
    virtual void tidy() = 0;

    /// One warning for each damaged file that was replaced; otherwise empty.
    virtual std::string take_warning() = 0;
};

} // namespace fieldferry::storage
