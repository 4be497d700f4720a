#pragma once

#include "storage/journal.hpp"
#include "storage/sqlite.hpp"

namespace fieldferry::storage {

/// The tables of `control.db`. Throws `sqlite::Error`. Times are on the journal's own clock: how
/// long it has been open, over all runs.
class JournalFile {
public:
    enum class Access : std::uint8_t { read, write };

    JournalFile(const std::filesystem::path& path, Access access, const JournalLimits& limits);

    [[nodiscard]] bool writable() const { return access_ == Access::write; }

    /// Adds those that are not in `notes`. After an error, it has the ones before the damage.
    void read_notes(Notes& notes);
    std::optional<Outcome> recall(const std::string& id, Duration now);
    /// At most `limit`.
    std::vector<std::string> outcome_ids(std::size_t limit);
    void write(const JournalChanges& changes, Duration now);

    /// Copies the outcomes of `damaged`, as far as they can be read.
    void salvage(JournalFile& damaged);

    /// Empties the WAL if it has grown. True if so: the next commit then takes an extra sync.
    bool checkpoint();

private:
    void insert(const std::string& id, const Outcome& outcome, Duration at);

    sqlite::Database database_;
    Access access_;
    JournalLimits limits_;
    int commits_ = 0; ///< since the last checkpoint
};

} // namespace fieldferry::storage
