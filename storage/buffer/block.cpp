#include "storage/buffer/block.hpp"

#include "storage/buffer/packing.hpp"
#include "storage/buffer/values.hpp"

namespace fieldferry::storage::detail {
namespace {

constexpr unsigned partial_flag = 1;
constexpr unsigned unsure_flag = 2;

} // namespace

const std::string& Record::source() const {
    static const std::string none;
    return layout ? layout->device : none;
}

void Block::append(Record record, ByteView payload) {
    record.offset = static_cast<std::uint32_t>(payloads.size());
    record.size = static_cast<std::uint32_t>(payload.size());
    payloads.insert(payloads.end(), payload.begin(), payload.end());
    records.push_back(std::move(record));
}

RecordView view_record(const Block& block, std::uint64_t id,
                       const std::vector<ClockCorrection>& corrections) {
    const Record& record = block.at(id);
    for (const ClockCorrection& correction : corrections) {
        if (correction.ids.contains(id)) {
            return {&block, &record, record.ts + correction.shift, false};
        }
    }
    return {&block, &record, record.ts, record.clock_unsure};
}

Sample RecordView::sample() const {
    return {.layout = record->layout,
            .stream = block->stream,
            .seq = record->seq,
            .ts = ts,
            .partial = record->partial,
            .clock_unsure = clock_unsure,
            .entries = unpack_values(block->payload(*record), record->layout->columns.size())};
}

Event RecordView::event() const {
    Unpacker in(block->payload(*record));
    return {block->stream, record->seq, ts, in.text(), in.text()};
}

Bytes pack_event(std::string_view type, std::string_view details) {
    Bytes blob;
    Packer out(blob);
    out.text(type);
    out.text(details);
    return blob;
}

Bytes pack_layout(const Layout& layout, std::uint64_t id) {
    Bytes blob;
    Packer out(blob);
    out.text(layout.device);
    out.unsigned_integer(layout.columns.size());
    for (const Layout::Column& column : layout.columns) {
        out.text(column.name);
        out.text(column.unit);
    }
    out.append_checksum(id);
    return blob;
}

Layout unpack_layout(ByteView blob, std::uint64_t id) {
    Unpacker in = Unpacker::verify_checksum(blob, id);
    Layout layout;
    layout.device = in.text();
    layout.columns.resize(in.count());
    for (Layout::Column& column : layout.columns) {
        column = {in.text(), in.text()};
    }
    return layout;
}

Bytes pack_block(const Block& block, const LayoutToId& layout_id) {
    Bytes blob;
    blob.reserve(block.memory_size());
    Packer out(blob);
    const Timestamp base = block.records.front().ts;
    out.text(block.stream);
    out.time(base);
    out.unsigned_integer(block.records.size());
    for (const Record& record : block.records) {
        if (block.log == Log::samples) {
            out.unsigned_integer(layout_id(record.layout));
        }
        out.unsigned_integer(record.seq);
        out.integer((record.ts - base).count());
        out.unsigned_integer((record.partial ? partial_flag : 0) |
                             (record.clock_unsure ? unsure_flag : 0));
        out.bytes(block.payload(record));
    }
    out.append_checksum(block.ids().last);
    return blob;
}

Block unpack_block(ByteView blob, Log log, std::uint64_t last, const IdToLayout& layout) {
    Unpacker in = Unpacker::verify_checksum(blob, last);
    Block block{.log = log, .stream = in.text()};
    const Timestamp base = in.time();
    const std::size_t count = in.count();
    if (count == 0 || count > last || last > max_number) {
        throw_damaged("a block has the wrong number of records");
    }
    block.first = last - count + 1;
    block.records.reserve(count);
    block.payloads.reserve(blob.size());
    while (block.records.size() < count) {
        Record record;
        if (log == Log::samples) {
            record.layout = layout(in.unsigned_integer());
        }
        record.seq = in.unsigned_integer(max_number);
        record.ts = base + in.duration();
        const std::uint64_t flags = in.unsigned_integer();
        record.partial = (flags & partial_flag) != 0;
        record.clock_unsure = (flags & unsure_flag) != 0;
        block.append(std::move(record), in.bytes());
    }
    return block;
}

} // namespace fieldferry::storage::detail
