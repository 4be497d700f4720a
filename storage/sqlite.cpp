#include "storage/sqlite.hpp"

#include <cerrno>
#include <system_error>

#include <fmt/core.h>
#include <sqlite3.h>
#include <sys/stat.h>
#include <unistd.h>

namespace fieldferry::storage::sqlite {
namespace {

constexpr int lock_timeout_ms = 2000;
constexpr int max_plausible_version = 9999;

ErrorKind classify(int code, int system_error) {
    if (code == SQLITE_IOERR_SHORT_READ) { // a checkpoint found a truncated WAL
        return ErrorKind::corrupt;
    }
    switch (code & 0xFF) {
    case SQLITE_FULL: return ErrorKind::full;
    case SQLITE_IOERR:
    case SQLITE_CANTOPEN:
    case SQLITE_READONLY:
    case SQLITE_PERM:
        return system_error == ENOSPC || system_error == EDQUOT ? ErrorKind::full
                                                                : ErrorKind::read_only;
    case SQLITE_BUSY:
    case SQLITE_LOCKED:
    case SQLITE_PROTOCOL: return ErrorKind::busy;
    // Our SQL matches our schema, so a generic error or a violated constraint means damage.
    case SQLITE_ERROR:
    case SQLITE_CONSTRAINT:
    case SQLITE_CORRUPT:
    case SQLITE_NOTADB: return ErrorKind::corrupt;
    default: return ErrorKind::other;
    }
}

void check(sqlite3* connection, int code) {
    if (code == SQLITE_OK) {
        return;
    }
    const bool from_system = (code & 0xFF) == SQLITE_IOERR || (code & 0xFF) == SQLITE_CANTOPEN;
    const int number = from_system ? sqlite3_system_errno(connection) : 0;
    std::string message = sqlite3_errmsg(connection);
    if (number != 0) {
        message += fmt::format(" ({})", std::generic_category().message(number));
    }
    throw Error(classify(code, number), message);
}

std::string file_uri(const std::filesystem::path& file, std::string_view query) {
    std::string uri = "file://";
    for (const char c : std::filesystem::absolute(file).string()) {
        uri += c == '%' || c == '?' || c == '#' ? fmt::format("%{:02X}", +c) : std::string(1, c);
    }
    return uri.append(query);
}

/// When it runs as root, SQLite gives the files that it creates to the database's owner.
bool acts_as_owner(const std::filesystem::path& file) {
    struct stat info {};
    return geteuid() == 0 || (stat(file.c_str(), &info) == 0 && info.st_uid == geteuid());
}

/// A file that `sudo fieldferry write` creates must stay writable for the agent's user.
void chown_to_folder_owner(const std::filesystem::path& file) {
    struct stat folder {};
    if (geteuid() == 0 &&
        stat(std::filesystem::absolute(file).parent_path().c_str(), &folder) == 0) {
        [[maybe_unused]] const int failed = lchown(file.c_str(), folder.st_uid, folder.st_gid);
    }
}

} // namespace

void Rows::Reset::operator()(sqlite3_stmt* statement) const {
    sqlite3_reset(statement);
    sqlite3_clear_bindings(statement);
}

bool Rows::next() {
    const int code = sqlite3_step(statement_.get());
    if (code != SQLITE_ROW && code != SQLITE_DONE) {
        check(sqlite3_db_handle(statement_.get()), code);
    }
    return code == SQLITE_ROW;
}

bool Rows::is_null(int column) const {
    return sqlite3_column_type(statement_.get(), column) == SQLITE_NULL;
}

std::int64_t Rows::integer(int column) const {
    return sqlite3_column_int64(statement_.get(), column);
}

std::uint64_t Rows::unsigned_integer(int column) const {
    return static_cast<std::uint64_t>(integer(column));
}

Timestamp Rows::time(int column) const {
    return Timestamp{Duration{integer(column)}};
}

std::string Rows::text(int column) const {
    return std::string(as_text(blob(column)));
}

ByteView Rows::blob(int column) const {
    const void* data = sqlite3_column_blob(statement_.get(), column);
    return {static_cast<const std::uint8_t*>(data),
            static_cast<std::size_t>(sqlite3_column_bytes(statement_.get(), column))};
}

void Rows::bind(int index, Timestamp value) {
    bind_integer(index, value.time_since_epoch().count());
}

// A null pointer, which an empty view may have, would bind NULL.
void Rows::bind(int index, std::string_view value) {
    check(sqlite3_db_handle(statement_.get()),
          sqlite3_bind_text64(statement_.get(), index, value.empty() ? "" : value.data(),
                              value.size(), SQLITE_TRANSIENT, SQLITE_UTF8));
}

void Rows::bind(int index, ByteView value) {
    check(sqlite3_db_handle(statement_.get()),
          value.empty() ? sqlite3_bind_zeroblob(statement_.get(), index, 0)
                        : sqlite3_bind_blob64(statement_.get(), index, value.data(), value.size(),
                                              SQLITE_TRANSIENT));
}

void Rows::bind(int index, std::nullopt_t) {
    check(sqlite3_db_handle(statement_.get()), sqlite3_bind_null(statement_.get(), index));
}

void Rows::bind_integer(int index, std::int64_t value) {
    check(sqlite3_db_handle(statement_.get()), sqlite3_bind_int64(statement_.get(), index, value));
}

void Database::Close::operator()(sqlite3* connection) const {
    sqlite3_close_v2(connection);
}

void Database::Close::operator()(sqlite3_stmt* statement) const {
    sqlite3_finalize(statement);
}

Database::Database(const std::string& name, int flags) {
    sqlite3* connection = nullptr;
    const int code = sqlite3_open_v2(name.c_str(), &connection,
                                     flags | SQLITE_OPEN_NOMUTEX | SQLITE_OPEN_URI, nullptr);
    connection_.reset(connection);
    check(connection, code);
    sqlite3_extended_result_codes(connection, 1);
    sqlite3_busy_timeout(connection, lock_timeout_ms);
}

Database Database::open(const std::filesystem::path& file, const Format& format) {
    // SQLite would open such a file read-only, and stay read-only after the disk is fixed.
    for (const char* suffix : {"", "-wal", "-shm"}) {
        if (access((file.string() + suffix).c_str(), W_OK) != 0 && errno != ENOENT) {
            throw Error(ErrorKind::read_only, std::generic_category().message(errno));
        }
    }
    Database database(file_uri(file, ""), SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE);
    // Closing would otherwise copy the WAL into a file that we have just rejected.
    sqlite3_db_config(database.handle(), SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, nullptr);
    const bool is_new = database.checked_version(format) == 0;
    sqlite3_db_config(database.handle(), SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 0, nullptr);
    if (is_new) {
        chown_to_folder_owner(file);
        database.execute(fmt::format("PRAGMA page_size = {}; PRAGMA auto_vacuum = {}",
                                     format.page_size, format.shrinkable ? "INCREMENTAL" : "NONE"));
    }
    // Debian's default for secure_delete writes every deleted page again, as zeros.
    database.execute("PRAGMA synchronous = FULL; PRAGMA journal_mode = WAL;"
                     "PRAGMA secure_delete = OFF; PRAGMA cell_size_check = ON;"
                     "PRAGMA temp_store = MEMORY; PRAGMA cache_size = -64;"
                     "PRAGMA wal_autocheckpoint = 100; PRAGMA journal_size_limit = 524288");
    if (is_new) {
        Transaction transaction(database);
        if (database.checked_version(format) == 0) {
            database.execute(format.schema);
            database.execute(fmt::format("PRAGMA user_version = {}", format.version));
        }
        transaction.commit();
    }
    return database;
}

Database Database::open_to_read(const std::filesystem::path& file, const Format& format) {
    const auto attempt = [&](std::string_view query) {
        Database database(file_uri(file, query), SQLITE_OPEN_READONLY);
        database.checked_version(format);
        database.execute("PRAGMA cell_size_check = ON; PRAGMA cache_size = -64");
        return database;
    };
    std::error_code ignored;
    const bool has_wal = std::filesystem::exists(file.string() + "-wal", ignored);
    if (!acts_as_owner(file) || access(file.c_str(), W_OK) != 0) {
        // A reader creates the WAL and its index if they are missing. Another user's files would
        // lock the owner out, and a read-only disk allows none. Without a WAL, the file is
        // complete.
        return attempt(has_wal ? "?readonly_shm=1" : "?immutable=1");
    }
    try {
        return attempt("");
    } catch (const Error& error) {
        if (error.kind() != ErrorKind::full && error.kind() != ErrorKind::read_only) {
            throw;
        }
        return attempt(has_wal ? "?readonly_shm=1" : "?immutable=1");
    }
}

Database Database::open_to_salvage(const std::filesystem::path& file) {
    return {file_uri(file, ""), SQLITE_OPEN_READONLY};
}

void Database::preserve_for_salvage() {
    sqlite3_db_config(handle(), SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, nullptr);
    sqlite3_db_config(handle(), SQLITE_DBCONFIG_WRITABLE_SCHEMA, 1, nullptr);
}

int Database::checked_version(const Format& format) {
    const std::int64_t version = number("PRAGMA user_version");
    if (version < 0 || version > max_plausible_version) {
        throw Error(ErrorKind::corrupt, "the format number is invalid");
    }
    if (version > format.version) {
        throw Error(
            ErrorKind::newer_format,
            fmt::format("{} has format {}, and this fieldferry supports only up to {}: "
                        "install the newer fieldferry again, or move the file to another folder",
                        sqlite3_db_filename(handle(), "main"), version, format.version));
    }
    return static_cast<int>(version);
}

void Database::execute(const std::string& sql) {
    check(handle(), sqlite3_exec(handle(), sql.c_str(), nullptr, nullptr, nullptr));
}

sqlite3_stmt* Database::prepared(std::string_view sql) {
    auto found = statements_.find(sql);
    if (found == statements_.end()) {
        sqlite3_stmt* statement = nullptr;
        check(handle(), sqlite3_prepare_v3(handle(), sql.data(), static_cast<int>(sql.size()),
                                           SQLITE_PREPARE_PERSISTENT, &statement, nullptr));
        found = statements_.emplace(sql, std::unique_ptr<sqlite3_stmt, Close>(statement)).first;
    }
    return found->second.get();
}

int Database::changes() const {
    return sqlite3_changes(handle());
}

Transaction::Transaction(Database& database) : database_(database) {
    database_.run("BEGIN IMMEDIATE");
}

Transaction::~Transaction() {
    if (sqlite3_get_autocommit(database_.handle()) == 0) {
        sqlite3_exec(database_.handle(), "ROLLBACK", nullptr, nullptr, nullptr);
    }
}

void Transaction::commit() {
    database_.run("COMMIT");
}

std::filesystem::path move_damaged(const std::filesystem::path& file) {
    const std::string name = file.string();
    const std::string damaged_path = name + ".damaged";
    std::error_code error;
    for (const std::string& stale : {damaged_path + "-wal", damaged_path + "-shm", name + "-shm"}) {
        std::filesystem::remove(stale, error);
    }
    // The WAL is moved first, so that a crash cannot leave it next to a new database.
    std::filesystem::rename(name + "-wal", damaged_path + "-wal", error);
    std::filesystem::rename(name, damaged_path, error);
    if (error && error != std::errc::no_such_file_or_directory) {
        throw Error(ErrorKind::read_only,
                    fmt::format("cannot rename the damaged file {}: {}", name, error.message()));
    }
    return damaged_path;
}

} // namespace fieldferry::storage::sqlite
