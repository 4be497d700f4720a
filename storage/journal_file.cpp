#include "storage/journal_file.hpp"

#include <algorithm>

namespace fieldferry::storage {
namespace {

// An outcome's position is the total size of the earlier outcomes of its kind, and each kind has
// its own range. So finding the oldest and limiting the size need no second index and no scan.
constexpr sqlite::Format journal_format{.version = 1, .schema = R"(
    CREATE TABLE notes(key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
    CREATE TABLE outcomes(position INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE,
                          digest INTEGER NOT NULL, at INTEGER NOT NULL, reply TEXT NOT NULL);
)"};
constexpr std::int64_t positions_per_kind = std::int64_t{1} << 60U;
constexpr std::size_t outcome_overhead = 48;

} // namespace

JournalFile::JournalFile(const std::filesystem::path& path, Access access,
                         const JournalLimits& limits)
    : database_(access == Access::write ? sqlite::Database::open(path, journal_format)
                                        : sqlite::Database::open_to_read(path, journal_format)),
      access_(access), limits_(limits) {
    if (writable()) {
        // Only a flood of commands reaches this limit between two calls of `checkpoint`.
        database_.execute("PRAGMA wal_autocheckpoint = 1000; PRAGMA journal_size_limit = 4194304");
    }
}

void JournalFile::read_notes(Notes& notes) {
    for (auto rows = database_.query("SELECT key, value FROM notes"); rows.next();) {
        notes.emplace(rows.text(0), rows.text(1));
    }
}

std::optional<Outcome> JournalFile::recall(const std::string& id, Duration now) {
    auto rows =
        database_.query("SELECT digest, reply, position FROM outcomes WHERE id = ? AND at >= ?", id,
                        (now - limits_.keep).count());
    if (!rows.next()) {
        return std::nullopt;
    }
    return Outcome{rows.unsigned_integer(0), rows.text(1), rows.integer(2) >= positions_per_kind};
}

std::vector<std::string> JournalFile::outcome_ids(std::size_t limit) {
    std::vector<std::string> ids;
    for (auto rows =
             database_.query("SELECT id FROM outcomes LIMIT ?", static_cast<std::int64_t>(limit));
         rows.next();) {
        ids.emplace_back(rows.text(0));
    }
    return ids;
}

void JournalFile::write(const JournalChanges& changes, Duration now) {
    sqlite::Transaction transaction(database_);
    for (const auto& [key, value] : changes.notes) {
        if (value) {
            database_.run("INSERT OR REPLACE INTO notes VALUES (?, ?)", key, *value);
        } else {
            database_.run("DELETE FROM notes WHERE key = ?", key);
        }
    }
    for (const auto& [id, outcome] : changes.outcomes) {
        insert(id, outcome, now);
    }
    transaction.commit();
    ++commits_;
}

void JournalFile::insert(const std::string& id, const Outcome& outcome, Duration at) {
    const std::int64_t first = outcome.acted ? positions_per_kind : 0;
    const std::int64_t newest = database_.number(
        "SELECT max(position) FROM outcomes WHERE position < ?", first + positions_per_kind);
    const std::int64_t position =
        std::max(first, newest) +
        static_cast<std::int64_t>(2 * id.size() + outcome.reply.size() + outcome_overhead);
    database_.run("INSERT OR REPLACE INTO outcomes VALUES (?, ?, ?, ?, ?)", position, id,
                  outcome.digest, at.count(), outcome.reply);

    const std::int64_t budget = outcome.acted ? limits_.acted_bytes : limits_.other_bytes;
    const std::int64_t oldest_kept = database_.number(
        "SELECT position FROM outcomes WHERE position >= ? AND at >= ? ORDER BY position LIMIT 1",
        std::max(first, position - budget), (at - limits_.keep).count());
    database_.run("DELETE FROM outcomes WHERE position >= ? AND position < ?", first, oldest_kept);
}

void JournalFile::salvage(JournalFile& damaged) {
    sqlite::Transaction transaction(database_);
    // From both ends, so that one damaged page loses only its own rows.
    for (const std::string order : {"ASC", "DESC"}) {
        try {
            for (auto rows = damaged.database_.query(
                     "SELECT position, id, digest, at, reply FROM outcomes ORDER BY position " +
                     order);
                 rows.next();) {
                database_.run("INSERT OR IGNORE INTO outcomes VALUES (?, ?, ?, ?, ?)",
                              rows.integer(0), rows.text(1), rows.integer(2), rows.integer(3),
                              rows.text(4));
            }
        } catch (const sqlite::Error& error) {
            if (error.kind() != sqlite::ErrorKind::corrupt) {
                throw;
            }
        }
    }
    transaction.commit();
}

bool JournalFile::checkpoint() {
    constexpr int min_commits = 20;
    if (commits_ < min_commits) {
        return false;
    }
    commits_ = 0;
    database_.execute("PRAGMA wal_checkpoint(PASSIVE)");
    return true;
}

} // namespace fieldferry::storage
