#include "storage/buffer/buffer_tables.hpp"

#include <algorithm>
#include <utility>

#include "storage/buffer/packing.hpp"

namespace fieldferry::storage::detail {
namespace {

constexpr std::uint64_t span_bytes = std::uint64_t{256} << 10U;
constexpr std::uint64_t row_overhead = 32;
constexpr std::size_t max_cached_layouts = 4096;

/// The statements of one log.
struct LogSql {
    std::string_view read;
    std::string_view info;
    std::string_view insert;
    std::string_view erase;
};

constexpr ByLog<LogSql> log_sql{
    {"SELECT last, age, data FROM samples WHERE last >= ? ORDER BY last LIMIT 1",
     "SELECT last, count, age, length(data) FROM samples WHERE last >= ? ORDER BY last LIMIT 1",
     "INSERT INTO samples VALUES (?, ?, ?, ?)", "DELETE FROM samples WHERE last = ?"},
    {"SELECT last, age, data FROM events WHERE last >= ? ORDER BY last LIMIT 1",
     "SELECT last, count, age, length(data) FROM events WHERE last >= ? ORDER BY last LIMIT 1",
     "INSERT INTO events VALUES (?, ?, ?, ?)", "DELETE FROM events WHERE last = ?"}};

bool has_missing_layout(const Block& block) {
    return block.log == Log::samples &&
           std::any_of(block.records.begin(), block.records.end(),
                       [](const Record& record) { return !record.layout; });
}

/// Visits each run of records whose layouts could be read.
bool visit_readable(const Block& block, const std::function<bool(const Block&)>& visit) {
    const Range ids = block.ids();
    for (std::uint64_t id = ids.first; id <= ids.last; ++id) {
        Block run{block.log, id, block.stream, block.age, {}, {}};
        for (; id <= ids.last && block.at(id).layout; ++id) {
            run.append(block.at(id), block.payload(block.at(id)));
        }
        if (!run.records.empty() && !visit(run)) {
            return false;
        }
    }
    return true;
}

} // namespace

// A commit rewrites about six pages besides its data, so the smallest page size wears flash least.
const sqlite::Format buffer_format{
    .version = 1,
    .schema = "CREATE TABLE summary (id INTEGER PRIMARY KEY, data BLOB);"
              "CREATE TABLE samples (last INTEGER PRIMARY KEY, count INT, age INT, data BLOB);"
              "CREATE TABLE events (last INTEGER PRIMARY KEY, count INT, age INT, data BLOB);"
              "CREATE TABLE layouts (id INTEGER PRIMARY KEY, device TEXT, first INT, data BLOB);"
              "CREATE INDEX layouts_by_device ON layouts (device);"
              "CREATE TABLE spans (log INT, last INT, data BLOB, PRIMARY KEY (log, last))"
              " WITHOUT ROWID;",
    .page_size = 512,
    .shrinkable = true};

std::filesystem::path buffer_path(const std::filesystem::path& data_dir) {
    return data_dir / "buffer.db";
}

std::optional<Summary> BufferTables::summary() {
    sqlite::Rows rows = database_.query("SELECT data FROM summary");
    return rows.next() ? std::optional{unpack_summary(rows.blob(0))} : std::nullopt;
}

std::vector<std::string> BufferTables::devices() {
    std::vector<std::string> names;
    sqlite::Rows rows = database_.query("SELECT DISTINCT device FROM layouts ORDER BY device");
    while (rows.next()) {
        names.push_back(rows.text(0));
    }
    return names;
}

/// A record whose layout is damaged gets a null layout.
std::optional<Block> BufferTables::readable_from(Log log, std::uint64_t id) {
    sqlite::Rows rows = database_.query(log_sql[log].read, id);
    if (!rows.next()) {
        return std::nullopt;
    }
    if (rows.unsigned_integer(0) < id) {
        throw_damaged("blocks are out of order");
    }
    Block block = unpack_block(rows.blob(2), log, rows.unsigned_integer(0),
                               [this](std::uint64_t layout_id) { return layout(layout_id); });
    block.age = Duration{rows.integer(1)};
    return block;
}

std::optional<Block> BufferTables::block_from(Log log, std::uint64_t id) {
    std::optional<Block> block = readable_from(log, id);
    if (block && has_missing_layout(*block)) {
        throw_damaged("the names of a device's points cannot be read");
    }
    return block;
}

Block BufferTables::block(Log log, std::uint64_t id) {
    std::optional<Block> block = block_from(log, id);
    if (!block || block->first > id) {
        throw_damaged("a block is missing");
    }
    return std::move(*block);
}

BlockInfo BufferTables::block_info(Log log, std::uint64_t id) {
    sqlite::Rows rows = database_.query(log_sql[log].info, id);
    if (rows.next()) {
        const Range ids{rows.unsigned_integer(0) - rows.unsigned_integer(1) + 1,
                        rows.unsigned_integer(0)};
        if (ids.contains(id) && ids.last <= max_number) {
            return {ids, Duration{rows.integer(2)}, rows.unsigned_integer(3) + row_overhead};
        }
    }
    throw_damaged("a block is missing");
}

bool BufferTables::for_each_block(Log log, const RangeSet& ids,
                                  const std::function<bool(const Block&)>& visit) {
    bool intact = true;
    Range bad; // the ids that have just failed, if `first` is not 0
    for (auto id = ids.next(1); id;) {
        std::optional<Block> block;
        try {
            block = readable_from(log, *id);
        } catch (const sqlite::Error& error) {
            if (error.kind() != sqlite::ErrorKind::corrupt) {
                throw;
            }
            // The steps grow, because the damage may reach the end of the file.
            intact = false;
            bad = {bad.first != 0 ? bad.first : *id, *id};
            id = ids.next(*id + 1 + bad.count() / 8);
            continue;
        }
        if (const Range passed = std::exchange(bad, {});
            passed.first != 0 && ids.next(passed.last + 1) != id) {
            id = ids.next(passed.last + 1); // back to the ids that the last step skipped
            continue;
        }
        if (!block) {
            break;
        }
        const bool complete = !has_missing_layout(*block);
        intact = intact && complete;
        if (ids.overlaps(block->ids()) &&
            !(complete ? visit(*block) : visit_readable(*block, visit))) {
            break;
        }
        id = ids.next(block->ids().last + 1);
    }
    return intact;
}

RangeSet BufferTables::find_spans(Log log, const LogHead& head,
                                  const std::function<bool(const TimeSpan&)>& wanted) {
    // Start with all ids, so that a lost span hides no records.
    RangeSet ids = head.kept;
    const auto apply_filter = [&](const TimeSpan& span) {
        if (!wanted(span)) {
            ids.remove(span.ids);
        }
    };
    apply_filter(head.open_span);
    sqlite::Rows rows =
        database_.query("SELECT last, data FROM spans WHERE log = ?", static_cast<int>(log));
    while (rows.next()) {
        apply_filter(unpack_span(rows.blob(1), rows.unsigned_integer(0)));
    }
    return ids;
}

std::shared_ptr<const Layout> BufferTables::layout(std::uint64_t id) {
    if (const auto found = read_layouts_.find(id); found != read_layouts_.end()) {
        return found->second;
    }
    if (read_layouts_.size() >= max_cached_layouts) {
        read_layouts_.clear();
    }
    std::shared_ptr<const Layout> layout;
    try {
        sqlite::Rows rows = database_.query("SELECT data FROM layouts WHERE id = ?", id);
        if (rows.next()) {
            layout = std::make_shared<const Layout>(unpack_layout(rows.blob(0), id));
        }
    } catch (const sqlite::Error& error) {
        if (error.kind() != sqlite::ErrorKind::corrupt) {
            throw;
        }
    }
    return read_layouts_[id] = layout;
}

std::uint64_t BufferTables::layout_id(const std::shared_ptr<const Layout>& layout,
                                      std::uint64_t first_use) {
    CurrentLayout& current = current_layouts_[layout->device];
    if (current.layout == layout) {
        return current.id;
    }
    auto id = static_cast<std::uint64_t>(
        database_.number("SELECT max(id) FROM layouts WHERE device = ?", layout->device));
    if (database_.number("SELECT data = ? FROM layouts WHERE id = ?",
                         ByteView(pack_layout(*layout, id)), id) == 0) {
        id = static_cast<std::uint64_t>(database_.number("SELECT max(id) FROM layouts")) + 1;
        database_.run("INSERT INTO layouts VALUES (?, ?, ?, ?)", id, layout->device, first_use,
                      ByteView(pack_layout(*layout, id)));
    }
    current = {layout, id};
    return id;
}

void BufferTables::forget_layouts() {
    current_layouts_.clear();
    read_layouts_.clear();
}

void BufferTables::write_summary(ByteView packed) {
    // An update in place writes only the pages that differ.
    if (database_.run("UPDATE summary SET data = ? WHERE id = 1", packed) == 0) {
        database_.run("INSERT INTO summary VALUES (1, ?)", packed);
    }
}

std::uint64_t BufferTables::insert(const Block& block, LogHead& head) {
    const Bytes blob = pack_block(block, [&](const std::shared_ptr<const Layout>& layout) {
        return layout_id(layout, block.first);
    });
    database_.run(log_sql[block.log].insert, block.ids().last, block.records.size(),
                  block.age.count(), ByteView(blob));
    const std::uint64_t bytes = blob.size() + row_overhead;
    head.bytes += bytes;
    extend_span(block, bytes, head.open_span);
    return bytes;
}

void BufferTables::extend_span(const Block& block, std::uint64_t bytes, TimeSpan& span) {
    if (span.bytes == 0) {
        span = {block.ids(), block.records.front().ts, block.records.front().ts};
    }
    span.ids.last = block.ids().last;
    span.bytes += bytes;
    for (const Record& record : block.records) {
        span.earliest = std::min(span.earliest, record.ts);
        span.latest = std::max(span.latest, record.ts);
    }
    if (span.bytes >= span_bytes) {
        database_.run("INSERT INTO spans VALUES (?, ?, ?)", static_cast<int>(block.log),
                      span.ids.last, ByteView(pack_span(span)));
        span = {};
    }
}

void BufferTables::erase(Log log, const BlockInfo& block, LogHead& head) {
    database_.run(log_sql[log].erase, block.ids.last);
    head.bytes -= std::min(head.bytes, block.bytes);
}

void BufferTables::delete_unused(BufferHead& head) {
    ByLog<std::uint64_t> oldest;
    for (const Log log : both_logs) {
        LogHead& log_head = head.logs[log];
        oldest[log] = log_head.kept.next().value_or(max_number);
        database_.run("DELETE FROM spans WHERE log = ? AND last < ?", static_cast<int>(log),
                      oldest[log]);
        std::erase_if(log_head.corrections, [&](const ClockCorrection& correction) {
            return !log_head.kept.overlaps(correction.ids);
        });
    }
    database_.run("DELETE FROM layouts WHERE EXISTS (SELECT 1 FROM layouts AS later WHERE "
                  "later.device = layouts.device AND later.id > layouts.id AND later.first < ?)",
                  oldest.samples);
}

} // namespace fieldferry::storage::detail
