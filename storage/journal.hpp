#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include <fieldferry/time.hpp>
#include <tl/expected.hpp>

#include "storage/state.hpp"
#include "storage/steady_clock.hpp"

namespace fieldferry::storage {

/// How a command ended, kept under its id.
struct Outcome {
    std::uint64_t digest = 0; ///< of its content
    std::string reply;
    bool acted = false; ///< a repeat could do harm, so commands that did nothing never crowd it out
};

/// What must outlive a crash, such as a write under way or a pending restore, by key. `State`
/// shares these keys.
using Notes = std::map<std::string, std::string>;

struct JournalChanges {
    std::map<std::string, std::optional<std::string>> notes; ///< nothing erases the key
    std::map<std::string, Outcome> outcomes;

    [[nodiscard]] bool empty() const { return notes.empty() && outcomes.empty(); }
};

struct JournalLimits {
    /// Counted only while the journal is open, so that no setting of the clock shortens it.
    Duration keep = std::chrono::hours{24};
    /// Past these, the oldest outcomes of the kind go early.
    std::int64_t acted_bytes = std::int64_t{48} << 20U;
    std::int64_t other_bytes = std::int64_t{8} << 20U;
};

/// Commands and small lasting state, in a database of their own (`control.db`), so that a full or
/// damaged buffer cannot take a pending restore with it. Any thread may call it. Errors are words
/// for the user; each call tries the disk anew.
class Journal {
public:
    /// Fails only for what must not be worked around: a newer format.
    static tl::expected<std::unique_ptr<Journal>, std::string>
    open(const std::filesystem::path& data_dir, JournalLimits limits = {},
         SteadyClock clock = steady_now);

    virtual ~Journal() = default;

    virtual State& state() = 0;

    /// The notes that earlier runs left and this one has not changed.
    virtual tl::expected<Notes, std::string> inherited() = 0;

    virtual tl::expected<std::optional<Outcome>, std::string> recall(const std::string& id) = 0;

    /// All or nothing, with one sync. What the disk refuses is held in memory, and goes with the
    /// next commit.
    virtual tl::expected<void, std::string> commit(JournalChanges changes) = 0;

    /// Housekeeping that would otherwise, now and then, make a commit take several syncs.
    virtual void tidy() = 0;

    /// Once for each damaged file that was set aside; else empty.
    virtual std::string take_warning() = 0;
};

} // namespace fieldferry::storage
