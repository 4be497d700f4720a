#include "storage/buffer/packing.hpp"

#include "storage/buffer/bit_packing.hpp"
#include "storage/sqlite.hpp"

namespace fieldferry::storage::detail {
namespace {

constexpr unsigned checksum_bits = 8 * checksum_size;

/// FNV-1a, seeded with the key.
std::uint32_t checksum(ByteView bytes, std::uint64_t key) {
    auto sum = static_cast<std::uint32_t>(2166136261U ^ key ^ (key >> 32U));
    for (const std::uint8_t byte : bytes) {
        sum = (sum ^ byte) * 16777619U;
    }
    return sum;
}

} // namespace

void throw_damaged(std::string_view what) {
    throw sqlite::Error(sqlite::ErrorKind::corrupt, std::string(what));
}

void Packer::unsigned_integer(std::uint64_t number) {
    for (; number >= 0x80; number >>= 7U) {
        out_.push_back(static_cast<std::uint8_t>(number | 0x80U));
    }
    out_.push_back(static_cast<std::uint8_t>(number));
}

void Packer::integer(std::int64_t number) {
    const std::uint64_t doubled = static_cast<std::uint64_t>(number) << 1U;
    unsigned_integer(number < 0 ? ~doubled : doubled);
}

void Packer::bytes(ByteView bytes) {
    unsigned_integer(bytes.size());
    out_.insert(out_.end(), bytes.begin(), bytes.end());
}

void Packer::text(std::string_view text) {
    unsigned_integer(text.size());
    out_.insert(out_.end(), text.begin(), text.end());
}

void Packer::ranges(const RangeSet& set) {
    unsigned_integer(set.range_count());
    std::uint64_t before = 0;
    for (const Range range : set) {
        unsigned_integer(range.first - before);
        unsigned_integer(range.last - range.first);
        before = range.last;
    }
}

void Packer::append_checksum(std::uint64_t key) {
    const std::uint32_t sum = checksum(out_, key);
    BitPacker packer(out_, checksum_bits);
    packer.put(sum, checksum_bits);
    packer.finish();
}

Unpacker Unpacker::verify_checksum(ByteView blob, std::uint64_t key) {
    if (blob.size() < checksum_size || BitUnpacker(blob.last(checksum_size)).take(checksum_bits) !=
                                           checksum(blob.first(blob.size() - checksum_size), key)) {
        throw_damaged("a checksum is wrong");
    }
    return Unpacker(blob.first(blob.size() - checksum_size));
}

ByteView Unpacker::take(std::uint64_t size) {
    if (size > in_.size()) {
        throw_damaged("a record is truncated");
    }
    const ByteView taken = in_.first(static_cast<std::size_t>(size));
    in_ = in_.subspan(taken.size());
    return taken;
}

std::uint64_t Unpacker::unsigned_integer(std::uint64_t limit) {
    std::uint64_t number = 0;
    for (unsigned shift = 0; shift < 64; shift += 7) {
        const std::uint64_t byte = take(1)[0];
        number |= (byte & 0x7FU) << shift;
        if (number > limit) {
            break;
        }
        if (byte < 0x80) {
            return number;
        }
    }
    throw_damaged("a number is out of range");
}

std::int64_t Unpacker::integer() {
    const std::uint64_t folded = unsigned_integer();
    return static_cast<std::int64_t>((folded & 1U) != 0 ? ~(folded >> 1U) : folded >> 1U);
}

Duration Unpacker::duration() {
    constexpr std::int64_t longest = std::int64_t{1} << 50U; // 35,000 years: sums cannot overflow
    const std::int64_t milliseconds = integer();
    if (milliseconds > longest || milliseconds < -longest) {
        throw_damaged("a time is out of range");
    }
    return Duration{milliseconds};
}

RangeSet Unpacker::ranges() {
    RangeSet set;
    std::uint64_t before = 0;
    for (std::size_t left = count(); left > 0; --left) {
        const std::uint64_t first = before + unsigned_integer(max_number - before);
        before = first + unsigned_integer(max_number - first);
        set.add({first, before});
    }
    return set;
}

} // namespace fieldferry::storage::detail
