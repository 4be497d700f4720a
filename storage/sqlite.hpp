#pragma once

#include <concepts>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>

#include <fieldferry/bytes.hpp>
#include <fieldferry/time.hpp>

struct sqlite3;
struct sqlite3_stmt;

/// RAII wrappers for SQLite. Everything here throws `Error`, and is for one thread at a time.
namespace fieldferry::storage::sqlite {

/// Classified by what to do next.
enum class ErrorKind : std::uint8_t {
    full,         ///< no space: retry later
    read_only,    ///< the file cannot be opened or written, or the disk fails: retry later
    busy,         ///< another process holds the lock: retry later
    corrupt,      ///< replace the file
    newer_format, ///< a later version of the program wrote it: do not change it
    other,
};

class Error : public std::runtime_error {
public:
    Error(ErrorKind kind, const std::string& message) : std::runtime_error(message), kind_(kind) {}

    [[nodiscard]] ErrorKind kind() const { return kind_; }

private:
    ErrorKind kind_;
};

/// One execution of a statement. It holds a read lock until its last row, or until it is destroyed.
class Rows {
public:
    explicit Rows(sqlite3_stmt* statement) : statement_(statement) {}

    /// Moves to the next row. The first call moves to the first row.
    bool next();

    [[nodiscard]] bool is_null(int column) const;
    [[nodiscard]] std::int64_t integer(int column) const;
    [[nodiscard]] std::uint64_t unsigned_integer(int column) const;
    [[nodiscard]] Timestamp time(int column) const;
    [[nodiscard]] std::string text(int column) const;
    /// Valid until `next`.
    [[nodiscard]] ByteView blob(int column) const;

private:
    friend class Database;
    struct Reset {
        void operator()(sqlite3_stmt* statement) const;
    };

    template <std::integral Integer> void bind(int index, Integer value) {
        bind_integer(index, static_cast<std::int64_t>(value));
    }
    void bind(int index, Timestamp value);
    void bind(int index, std::string_view value);
    void bind(int index, ByteView value);
    void bind(int index, std::nullopt_t);
    void bind_integer(int index, std::int64_t value);

    std::unique_ptr<sqlite3_stmt, Reset> statement_;
};

/// A file's format.
struct Format {
    int version = 1;         ///< its `user_version`
    const char* schema = ""; ///< creates a new file's tables
    int page_size = 4096;
    bool shrinkable = false; ///< allows `PRAGMA incremental_vacuum`
};

class Database {
public:
    /// In WAL mode; a commit returns only when it is on the disk. Creates the file if necessary.
    static Database open(const std::filesystem::path& file, const Format& format);

    /// Never writes to the database, and leaves no file that its owner could not write.
    static Database open_to_read(const std::filesystem::path& file, const Format& format);

    /// Read-only, with no check of its format.
    static Database open_to_salvage(const std::filesystem::path& file);

    /// For a damaged file: it can be read even if truncated, and closing does not change it.
    void preserve_for_salvage();

    /// Any number of statements, without parameters.
    void execute(const std::string& sql);

    /// Parameters are integers, times, text, bytes or `std::nullopt`, and are copied. Statements
    /// are prepared once, so only one `Rows` of the same text can live at a time.
    template <typename... Args>
    [[nodiscard]] Rows query(std::string_view sql, const Args&... args) {
        Rows rows(prepared(sql));
        [[maybe_unused]] int index = 0;
        (rows.bind(++index, args), ...);
        return rows;
    }

    /// Returns how many rows it changed.
    template <typename... Args> int run(std::string_view sql, const Args&... args) {
        for (Rows rows = query(sql, args...); rows.next();) {
        }
        return changes();
    }

    /// The first column of the first row; 0 if that is null or there is none.
    template <typename... Args> std::int64_t number(std::string_view sql, const Args&... args) {
        Rows rows = query(sql, args...);
        return rows.next() ? rows.integer(0) : 0;
    }

    [[nodiscard]] sqlite3* handle() const { return connection_.get(); }

private:
    struct Close {
        void operator()(sqlite3* connection) const;
        void operator()(sqlite3_stmt* statement) const;
    };

    Database(const std::string& name, int flags);
    int checked_version(const Format& format);
    sqlite3_stmt* prepared(std::string_view sql);
    [[nodiscard]] int changes() const;

    std::unique_ptr<sqlite3, Close> connection_;
    std::map<std::string, std::unique_ptr<sqlite3_stmt, Close>, std::less<>> statements_;
};

/// Takes the write lock at once, and rolls back unless committed.
class Transaction {
public:
    explicit Transaction(Database& database);
    ~Transaction();
    Transaction(const Transaction&) = delete;
    Transaction& operator=(const Transaction&) = delete;

    void commit();

private:
    Database& database_;
};

/// Moves a closed database and its WAL to FILE.damaged, replacing any earlier copy, and returns
/// that path.
std::filesystem::path move_damaged(const std::filesystem::path& file);

} // namespace fieldferry::storage::sqlite
