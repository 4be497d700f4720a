#include "storage/buffer/values.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <memory>
#include <numeric>

#include "storage/buffer/bit_packing.hpp"

namespace fieldferry::storage::detail {
namespace {

/// How a reading is represented as an integer. These numbers are stored, and never change.
enum class Encoding : std::uint8_t {
    error = 0, ///< fault × 256 + exception
    boolean = 1,
    int64 = 2,
    uint64 = 3,
    float32 = 4, ///< its bits
    float64 = 5, ///< its bits
    text = 6,    ///< its length; the texts are stored apart
    decimal = 7, ///< and the encodings after it: a double, times 1, 10, 100 …
};

constexpr std::array<double, 10> powers_of_ten{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9};
constexpr std::size_t encoding_count =
    static_cast<std::size_t>(Encoding::decimal) + powers_of_ten.size();
/// Small, medium and large numbers are grouped apart, so that one counter does not widen the rest.
constexpr std::size_t magnitudes = 3;
constexpr std::size_t max_groups = encoding_count * magnitudes;

struct EncodedValue {
    Encoding encoding = Encoding::error;
    std::int64_t number = 0;
};

/// Its members are `lowest` + `step` × a field of `width` bits.
struct Group {
    Encoding encoding = Encoding::error;
    std::int64_t lowest = 0;
    std::int64_t highest = 0;
    std::uint64_t step = 0;
    unsigned width = 0;
};

unsigned width_of(std::uint64_t number) {
    return static_cast<unsigned>(std::bit_width(number));
}

std::uint64_t distance(std::int64_t a, std::int64_t b) {
    return static_cast<std::uint64_t>(std::max(a, b)) - static_cast<std::uint64_t>(std::min(a, b));
}

EncodedValue encode_double(double value) {
    const auto bits = std::bit_cast<std::int64_t>(value);
    for (std::size_t decimals = 0; decimals < powers_of_ten.size(); ++decimals) {
        const double scaled = value * powers_of_ten[decimals];
        if (!(std::abs(scaled) < 1e15)) {
            break;
        }
        // Every IEEE 754 machine rounds a single division in the same way.
        const auto number = static_cast<std::int64_t>(scaled + std::copysign(0.5, scaled));
        const double back = static_cast<double>(number) / powers_of_ten[decimals];
        if (std::bit_cast<std::int64_t>(back) == bits) {
            return {static_cast<Encoding>(static_cast<std::size_t>(Encoding::decimal) + decimals),
                    number};
        }
    }
    return {Encoding::float64, bits};
}

EncodedValue encode_reading(const Reading& reading) {
    if (!reading) {
        return {Encoding::error,
                static_cast<std::int64_t>(reading.error().fault) * 256 + reading.error().exception};
    }
    const Value& value = *reading;
    switch (type_of(value)) {
    case ValueType::boolean: return {Encoding::boolean, std::get<bool>(value) ? 1 : 0};
    case ValueType::int64: return {Encoding::int64, std::get<std::int64_t>(value)};
    case ValueType::uint64:
        return {Encoding::uint64, static_cast<std::int64_t>(std::get<std::uint64_t>(value))};
    case ValueType::float32:
        return {Encoding::float32, std::bit_cast<std::uint32_t>(std::get<float>(value))};
    case ValueType::float64: return encode_double(std::get<double>(value));
    case ValueType::text: break;
    }
    return {Encoding::text, static_cast<std::int64_t>(std::get<std::string>(value).size())};
}

void decode_into(Reading& reading, Encoding encoding, std::uint64_t number, Unpacker& texts) {
    const auto encoded = static_cast<std::int64_t>(number);
    switch (encoding) {
    case Encoding::error:
        reading = tl::unexpected(
            ErrorCode{static_cast<Fault>(number >> 8U & 0xFFU), static_cast<std::uint8_t>(number)});
        return;
    case Encoding::boolean: return assign(reading, number != 0);
    case Encoding::int64: return assign(reading, encoded);
    case Encoding::uint64: return assign(reading, number);
    case Encoding::float32:
        return assign(reading, std::bit_cast<float>(static_cast<std::uint32_t>(number)));
    case Encoding::float64: return assign(reading, std::bit_cast<double>(number));
    case Encoding::text: reading = std::string(as_text(texts.take(number))); return;
    case Encoding::decimal: break;
    }
    const auto decimals =
        static_cast<std::size_t>(encoding) - static_cast<std::size_t>(Encoding::decimal);
    assign(reading, static_cast<double>(encoded) / powers_of_ten[decimals]);
}

/// Sorts one sample's numbers into groups.
class Grouping {
public:
    /// Returns the number's group.
    std::uint32_t add(EncodedValue encoded) {
        const std::uint64_t size = distance(encoded.number, 0);
        const std::size_t magnitude = size <= UINT16_MAX ? 0 : size <= UINT32_MAX ? 1 : 2;
        std::uint32_t& slot =
            slots_[static_cast<std::size_t>(encoded.encoding) * magnitudes + magnitude];
        if (slot == 0) {
            groups_[size_] = {encoded.encoding, encoded.number, encoded.number};
            slot = ++size_;
        }
        Group& group = groups_[slot - 1];
        if (group.step != 1) {
            group.step = std::gcd(group.step, distance(encoded.number, group.lowest));
        }
        group.lowest = std::min(group.lowest, encoded.number);
        group.highest = std::max(group.highest, encoded.number);
        return slot - 1;
    }

    std::span<const Group> finish() {
        const std::span groups(groups_.data(), size_);
        for (Group& group : groups) {
            group.step = std::max<std::uint64_t>(group.step, 1);
            group.width = width_of(distance(group.highest, group.lowest) / group.step);
        }
        return groups;
    }

private:
    std::array<std::uint32_t, max_groups> slots_{}; ///< a group's index + 1
    std::array<Group, max_groups> groups_{};
    std::uint32_t size_ = 0;
};

unsigned index_width(std::size_t groups) {
    return groups == 0 ? 0 : width_of(groups - 1);
}

} // namespace

[[gnu::flatten]] void pack_values(std::span<const Entry> entries, Bytes& out) {
    struct Field {
        std::int64_t number;
        std::uint32_t skipped; ///< columns since the entry before
        std::uint32_t group;
    };
    // Memory that was just freed, as this will be, is still in the cache for the next thread.
    const auto fields = std::make_unique_for_overwrite<Field[]>(entries.size());
    Field* next = fields.get();
    Grouping grouping;
    std::string texts;
    std::uint32_t column = 0;
    std::uint32_t skips = 0;
    for (const Entry& entry : entries) {
        const EncodedValue encoded = encode_reading(entry.reading);
        *next++ = {encoded.number, entry.column - column, grouping.add(encoded)};
        skips |= entry.column - column;
        column = entry.column + 1;
        if (encoded.encoding == Encoding::text) {
            texts += std::get<std::string>(*entry.reading);
        }
    }

    const std::span<const Group> groups = grouping.finish();
    const unsigned skip_bits = width_of(skips);
    const unsigned group_bits = index_width(groups.size());
    Packer packer(out);
    packer.unsigned_integer(entries.size());
    packer.unsigned_integer(skip_bits);
    packer.unsigned_integer(groups.size());
    unsigned widest = 0;
    for (const Group& group : groups) {
        packer.unsigned_integer(static_cast<std::uint64_t>(group.encoding));
        packer.integer(group.lowest);
        packer.unsigned_integer(group.step);
        packer.unsigned_integer(group.width);
        widest = std::max(widest, group.width);
    }
    packer.text(texts);
    const unsigned prefix_bits = skip_bits + group_bits;
    BitPacker bits(out, std::uint64_t{prefix_bits + widest} * entries.size());
    for (const Field& field : std::span{fields.get(), next}) {
        const Group& group = groups[field.group];
        const std::uint64_t above =
            static_cast<std::uint64_t>(field.number) - static_cast<std::uint64_t>(group.lowest);
        if (prefix_bits != 0) {
            bits.put(field.skipped | std::uint64_t{field.group} << skip_bits, prefix_bits);
        }
        bits.put(group.step > 1 ? above / group.step : above, group.width);
    }
    bits.finish();
}

[[gnu::flatten]] std::vector<Entry> unpack_values(ByteView packed, std::size_t columns) {
    Unpacker in(packed);
    std::vector<Entry> entries(static_cast<std::size_t>(in.unsigned_integer(columns)));
    const auto skip_bits = static_cast<unsigned>(in.unsigned_integer(32));
    std::vector<Group> groups(static_cast<std::size_t>(in.unsigned_integer(max_groups)));
    for (Group& group : groups) {
        group.encoding = static_cast<Encoding>(in.unsigned_integer(encoding_count - 1));
        group.lowest = in.integer();
        group.step = in.unsigned_integer();
        group.width = static_cast<unsigned>(in.unsigned_integer(64));
    }
    const unsigned group_bits = index_width(groups.size());
    Unpacker texts(in.bytes());
    BitUnpacker bits(in.rest());
    std::uint64_t column = 0;
    for (Entry& entry : entries) {
        column += skip_bits != 0 ? bits.take(skip_bits) : 0;
        const auto index = static_cast<std::size_t>(group_bits != 0 ? bits.take(group_bits) : 0);
        if (column >= columns || index >= groups.size()) {
            throw_damaged("a value does not match the layout");
        }
        const Group& group = groups[index];
        entry.column = static_cast<std::uint32_t>(column++);
        decode_into(entry.reading, group.encoding,
                    static_cast<std::uint64_t>(group.lowest) + group.step * bits.take(group.width),
                    texts);
    }
    return entries;
}

} // namespace fieldferry::storage::detail
