// libraries: fieldferry::storage SQLite::SQLite3

#include <cstdint>
#include <cstdlib>
#include <memory>

#include "storage/buffer/buffer_events.hpp"
#include "storage/buffer/packing.hpp"
#include "storage/buffer/summary.hpp"
#include "storage/buffer/values.hpp"
#include "storage/sqlite.hpp"

namespace {

using namespace fieldferry;
using namespace storage;
using namespace detail;

constexpr std::uint64_t row_key = 100'000;

/// Packing, unpacking and packing again gives the same bytes.
void check_values(const std::vector<Entry>& entries, std::size_t columns) {
    Bytes once;
    Bytes twice;
    pack_values(entries, once);
    try {
        pack_values(unpack_values(once, columns), twice);
    } catch (const sqlite::Error&) {
        std::abort();
    }
    if (once != twice) {
        std::abort();
    }
    for (const Entry& entry : entries) {
        static_cast<void>(entry.reading ? to_string(*entry.reading)
                                        : to_string(entry.reading.error()));
    }
}

void read_block(ByteView blob, Log log) {
    static const auto layout =
        std::make_shared<const Layout>(Layout{"tank", std::vector<Layout::Column>(64)});
    const Block block = unpack_block(blob, log, row_key, [](std::uint64_t) { return layout; });
    for (std::uint64_t id = block.first; id <= row_key; ++id) {
        const RecordView record = view_record(block, id, {});
        if (log == Log::samples) {
            check_values(record.sample().entries, layout->columns.size());
        } else {
            static_cast<void>(parse_dropped(record.event()));
        }
    }
}

} // namespace

/// The first byte chooses the kind of row. The rest gets a valid checksum, as if it matched by
/// chance, and must then be either read or rejected as damaged.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    if (size == 0) {
        return 0;
    }
    Bytes blob(data + 1, data + size);
    const int kind = data[0] % 5;
    Packer(blob).append_checksum(kind == 4 ? 0 : row_key);
    try {
        switch (kind) {
        case 0: read_block(blob, Log::samples); break;
        case 1: read_block(blob, Log::events); break;
        case 2: unpack_layout(blob, row_key); break;
        case 3: unpack_span(blob, row_key); break;
        default: pack_summary(unpack_summary(blob), {}); break;
        }
    } catch (const sqlite::Error& error) {
        if (error.kind() != sqlite::ErrorKind::corrupt) {
            std::abort();
        }
    }
    return 0;
}
