#include "storage/buffer/summary.hpp"

#include "storage/buffer/packing.hpp"

namespace fieldferry::storage::detail {
namespace {

void put_span(Packer& out, const TimeSpan& span) {
    out.unsigned_integer(span.ids.first);
    out.unsigned_integer(span.ids.last);
    out.time(span.earliest);
    out.time(span.latest);
    out.unsigned_integer(span.bytes);
}

TimeSpan get_span(Unpacker& in) {
    return {{in.unsigned_integer(max_number), in.unsigned_integer(max_number)},
            in.time(),
            in.time(),
            in.unsigned_integer()};
}

void put_saved(Packer& out, RangeSet ids, const RangeSet& unsaved) {
    ids.remove(unsaved);
    out.ranges(ids);
}

void put_log(Packer& out, const LogHead& log, const RangeSet& unsaved) {
    out.unsigned_integer(log.last);
    put_saved(out, log.kept, unsaved);
    out.unsigned_integer(log.bytes);
    put_span(out, log.open_span);
    out.unsigned_integer(log.corrections.size());
    for (const ClockCorrection& correction : log.corrections) {
        out.unsigned_integer(correction.ids.first);
        out.unsigned_integer(correction.ids.last);
        out.integer(correction.shift.count());
    }
}

LogHead get_log(Unpacker& in) {
    LogHead log{
        in.unsigned_integer(max_number), in.ranges(), in.unsigned_integer(), get_span(in), {}};
    log.corrections.resize(in.count());
    for (ClockCorrection& correction : log.corrections) {
        correction = {{in.unsigned_integer(max_number), in.unsigned_integer(max_number)},
                      in.duration()};
    }
    return log;
}

} // namespace

Bytes pack_span(const TimeSpan& span) {
    Bytes blob;
    Packer out(blob);
    put_span(out, span);
    out.append_checksum(span.ids.last);
    return blob;
}

TimeSpan unpack_span(ByteView blob, std::uint64_t last) {
    Unpacker in = Unpacker::verify_checksum(blob, last);
    return get_span(in);
}

Bytes pack_summary(const Summary& summary, const ByLog<RangeSet>& unsaved) {
    Bytes blob;
    Packer out(blob);
    const BufferHead& head = summary.head;
    out.text(head.stream);
    out.integer(head.age.count());
    for (const Log log : both_logs) {
        put_log(out, head.logs[log], unsaved[log]);
    }
    out.unsigned_integer(summary.uplinks.size());
    for (const auto& [name, progress] : summary.uplinks) {
        out.text(name);
        out.unsigned_integer(progress.dropped);
        for (const Log log : both_logs) {
            put_saved(out, progress.undelivered[log], unsaved[log]);
        }
    }
    out.unsigned_integer(head.counters.size());
    for (const auto& [device, seq] : head.counters) {
        out.text(device);
        out.unsigned_integer(seq);
    }
    out.unsigned_integer(head.losses.size());
    for (const auto& [key, seqs] : head.losses) {
        for (const std::string* text : {&key.uplink, &key.stream, &key.device, &key.reason}) {
            out.text(*text);
        }
        out.ranges(seqs);
    }
    out.append_checksum(0);
    return blob;
}

Summary unpack_summary(ByteView blob) {
    Unpacker in = Unpacker::verify_checksum(blob, 0);
    Summary summary;
    BufferHead& head = summary.head;
    head.stream = in.text();
    head.age = in.duration();
    head.logs = {get_log(in), get_log(in)};
    for (std::size_t left = in.count(); left > 0; --left) {
        UplinkProgress& progress = summary.uplinks[in.text()];
        progress.dropped = in.unsigned_integer();
        progress.undelivered = {in.ranges(), in.ranges()};
    }
    for (std::size_t left = in.count(); left > 0; --left) {
        std::uint64_t& seq = head.counters[in.text()];
        seq = in.unsigned_integer(max_number);
    }
    for (std::size_t left = in.count(); left > 0; --left) {
        const LossKey key{in.text(), in.text(), in.text(), in.text()};
        head.losses[key] = in.ranges();
    }
    return summary;
}

} // namespace fieldferry::storage::detail
