#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include <fieldferry/bytes.hpp>

#include "storage/buffer/range_set.hpp"
#include "storage/records.hpp"

namespace fieldferry::storage::detail {

/// The buffer is two logs with the same structure. A record's id is its position in its log.
enum class Log : std::uint8_t { samples = 0, events = 1 };
inline constexpr std::array both_logs{Log::samples, Log::events};

template <typename T> struct ByLog {
    T samples{};
    T events{};

    T& operator[](Log log) { return log == Log::samples ? samples : events; }
    const T& operator[](Log log) const { return log == Log::samples ? samples : events; }
};

/// A sample or an event, still packed.
struct Record {
    std::shared_ptr<const Layout> layout; ///< null for an event
    std::uint64_t seq = 0;
    Timestamp ts;
    std::uint32_t offset = 0; ///< of its payload in the block
    std::uint32_t size = 0;
    bool partial = false;
    bool clock_unsure = false;

    /// What its `seq` counts: the device's name for a sample, "" for an event.
    [[nodiscard]] const std::string& source() const;
};

/// Records with consecutive ids that were committed together: one row.
struct Block {
    Log log = Log::samples;
    std::uint64_t first = 0;
    std::string stream;
    Duration age{}; ///< the buffer's age when it was written
    std::vector<Record> records;
    Bytes payloads;

    [[nodiscard]] Range ids() const { return {first, first + records.size() - 1}; }
    [[nodiscard]] const Record& at(std::uint64_t id) const {
        return records[static_cast<std::size_t>(id - first)];
    }
    [[nodiscard]] ByteView payload(const Record& record) const {
        return ByteView(payloads).subspan(record.offset, record.size);
    }
    /// Approximate, in bytes.
    [[nodiscard]] std::size_t memory_size() const {
        return sizeof(Block) + records.size() * sizeof(Record) + payloads.size();
    }

    void append(Record record, ByteView payload);
};

using BlockPtr = std::shared_ptr<const Block>;

/// Records that were timestamped by a wrong clock, and the shift that corrects them.
struct ClockCorrection {
    Range ids;
    Duration shift{};
};

/// A record with its block, and with its time corrected.
struct RecordView {
    const Block* block = nullptr;
    const Record* record = nullptr;
    Timestamp ts;
    bool clock_unsure = false;

    [[nodiscard]] Sample sample() const;
    [[nodiscard]] Event event() const;
};

RecordView view_record(const Block& block, std::uint64_t id,
                       const std::vector<ClockCorrection>& corrections);

Bytes pack_event(std::string_view type, std::string_view details);

Bytes pack_layout(const Layout& layout, std::uint64_t id);
Layout unpack_layout(ByteView blob, std::uint64_t id);

using LayoutToId = std::function<std::uint64_t(const std::shared_ptr<const Layout>&)>;
using IdToLayout = std::function<std::shared_ptr<const Layout>(std::uint64_t)>;

Bytes pack_block(const Block& block, const LayoutToId& layout_id);
/// `last` is the row's key: the id of its last record.
Block unpack_block(ByteView blob, Log log, std::uint64_t last, const IdToLayout& layout);

} // namespace fieldferry::storage::detail
