#include <algorithm>
#include <bit>
#include <limits>
#include <random>
#include <set>

#include "storage/buffer/bit_packing.hpp"
#include "storage/buffer/values.hpp"
#include "storage/sqlite.hpp"
#include "tests/support/catch.hpp"

namespace fieldferry::storage {
namespace {

/// Unlike `==`, this distinguishes 0 from -0, and a NaN equals itself.
bool same_bits(const Reading& a, const Reading& b) {
    if (!a || !b || a->index() != b->index()) {
        return a == b;
    }
    if (const auto* number = std::get_if<double>(&*a)) {
        return std::bit_cast<std::uint64_t>(*number) ==
               std::bit_cast<std::uint64_t>(std::get<double>(*b));
    }
    if (const auto* number = std::get_if<float>(&*a)) {
        return std::bit_cast<std::uint32_t>(*number) ==
               std::bit_cast<std::uint32_t>(std::get<float>(*b));
    }
    return a == b;
}

Bytes packed_of(const std::vector<Entry>& entries) {
    Bytes packed;
    detail::pack_values(entries, packed);
    return packed;
}

bool round_trips(const std::vector<Entry>& entries) {
    const auto back =
        detail::unpack_values(packed_of(entries), entries.empty() ? 0 : entries.back().column + 1);
    return std::ranges::equal(entries, back, [](const Entry& a, const Entry& b) {
        return a.column == b.column && same_bits(a.reading, b.reading);
    });
}

template <typename Make> std::vector<Entry> entries_of(std::uint32_t count, Make make) {
    std::vector<Entry> entries;
    for (std::uint32_t column = 0; column < count; ++column) {
        entries.push_back({column, Reading{make(column)}});
    }
    return entries;
}

Reading random_reading(std::mt19937_64& random) {
    const std::uint64_t bits = random() >> random() % 64;
    const auto number = static_cast<std::int64_t>(random() % 2 == 0 ? bits : ~bits);
    switch (random() % 8) {
    case 0: return Value{bits % 2 == 0};
    case 1: return Value{number};
    case 2: return Value{bits};
    case 3: return Value{std::bit_cast<float>(static_cast<std::uint32_t>(random()) & 0xBFFFFFFFU)};
    case 4: return Value{std::bit_cast<double>(random() & 0xBFFFFFFFFFFFFFFFU)};
    case 5: return Value{decimal(static_cast<double>(number), -static_cast<int>(random() % 12))};
    case 6: return Value{std::string(static_cast<std::size_t>(bits % 40), static_cast<char>(bits))};
    default: return tl::unexpected(ErrorCode{Fault::exception, static_cast<std::uint8_t>(bits)});
    }
}

TEST_CASE("extreme values are stored exactly") {
    using Double = std::numeric_limits<double>;
    const std::vector<Value> values{INT64_MIN,
                                    INT64_MAX,
                                    std::int64_t{(1LL << 53) + 1},
                                    UINT64_MAX,
                                    std::uint64_t{0},
                                    23.1F,
                                    6.8,
                                    0.1 + 0.2,
                                    -0.0,
                                    Double::max(),
                                    Double::denorm_min(),
                                    Double::infinity(),
                                    Double::quiet_NaN(),
                                    std::string{},
                                    std::string("a\0\xFF", 3)};
    CHECK(round_trips(entries_of(static_cast<std::uint32_t>(values.size()),
                                 [&](std::uint32_t column) { return values[column]; })));
    CHECK(round_trips({}));
}

TEST_CASE("random samples are unpacked bit for bit") {
    std::mt19937_64 random(test_seed());
    for (int sample = 0; sample < 1000; ++sample) {
        std::vector<Entry> entries;
        std::uint32_t column = 0;
        for (auto count = random() % 40; count > 0; --count) {
            column += random() % 8 == 0 ? static_cast<std::uint32_t>(random() % 100'000) : 0;
            entries.push_back({column++, random_reading(random)});
        }
        REQUIRE(round_trips(entries));
    }
}

TEST_CASE("a 16-bit register takes little over two bytes, however it is scaled") {
    std::mt19937 random(test_seed());
    const auto raw = [&] { return static_cast<std::int64_t>(random() % 65536); };
    const auto bytes = [](auto make) { return packed_of(entries_of(100, make)).size(); };
    CHECK(bytes([&](auto) { return Value{raw()}; }) <= 215);
    CHECK(bytes([&](auto) { return Value{raw() * 10 - 5000}; }) <= 240);
    CHECK(bytes([&](auto) { return Value{decimal(static_cast<double>(raw()), -2)}; }) <= 250);
    CHECK(bytes([&](auto) { return Value{raw() % 2 == 0}; }) <= 25);
}

TEST_CASE("packed values that are truncated or do not match the layout are rejected") {
    const Bytes packed = packed_of(entries_of(9, [](std::uint32_t n) { return Value{n * 1.5}; }));
    for (std::size_t size = 0; size < packed.size(); ++size) {
        CHECK_THROWS_AS(detail::unpack_values(ByteView(packed).first(size), 9), sqlite::Error);
    }
    CHECK_THROWS_AS(detail::unpack_values(packed, 8), sqlite::Error);
}

TEST_CASE("fields of every width are stored lowest bit first, at any offset") {
    for (unsigned width = 0; width <= 64; ++width) {
        const std::uint64_t field = width == 0 ? 0 : 0xD1B5'4A32'D192'ED03U >> (64 - width);
        constexpr unsigned count = 67;
        Bytes wanted(1 + (count * (width + 1) + 7) / 8); // after a byte that is there already
        Bytes packed{0};
        detail::BitPacker packer(packed, std::uint64_t{count} * (width + 1));
        for (unsigned n = 0, at = 8; n < count; ++n, ++at) {
            packer.put(field, width);
            packer.put(0, 1);
            for (unsigned bit = 0; bit < width; ++bit, ++at) {
                wanted.at(at / 8) |= static_cast<std::uint8_t>((field >> bit & 1U) << at % 8);
            }
        }
        packer.finish();
        REQUIRE(packed == wanted);
        detail::BitUnpacker unpacker(ByteView(packed).subspan(1));
        for (unsigned n = 0; n < count; ++n) {
            REQUIRE(unpacker.take(width) == field);
            REQUIRE(unpacker.take(1) == 0);
        }
        CHECK_THROWS_AS(unpacker.take(8), sqlite::Error);
    }
}

TEST_CASE("a checksum detects any flipped bit, and a blob in the wrong row") {
    Bytes blob;
    detail::Packer out(blob);
    out.text("the level is 4.5 m");
    out.append_checksum(7);
    CHECK(detail::Unpacker::verify_checksum(blob, 7).text() == "the level is 4.5 m");
    CHECK_THROWS_AS(detail::Unpacker::verify_checksum(blob, 8), sqlite::Error);
    for (std::size_t bit = 0; bit < blob.size() * 8; ++bit) {
        Bytes flipped = blob;
        flipped[bit / 8] ^= static_cast<std::uint8_t>(1U << bit % 8);
        CHECK_THROWS_AS(detail::Unpacker::verify_checksum(flipped, 7), sqlite::Error);
    }
}

TEST_CASE("a range set agrees with a plain set") {
    std::mt19937 random(test_seed());
    detail::RangeSet ranges;
    std::set<std::uint64_t> plain;
    for (int step = 0; step < 1000; ++step) {
        const std::uint64_t first = random() % 100;
        const detail::Range range{first, first + random() % 9};
        const bool adding = random() % 2 == 0;
        const auto inside = static_cast<std::uint64_t>(
            std::distance(plain.lower_bound(range.first), plain.upper_bound(range.last)));
        REQUIRE(ranges.covers(range) == (inside == range.count()));
        REQUIRE(ranges.overlaps(range) == (inside > 0));
        REQUIRE(ranges.intersection(detail::RangeSet(range)).count() == inside);
        if (adding) {
            ranges.add(range);
        } else {
            REQUIRE(ranges.remove(range) == inside);
        }
        for (std::uint64_t number = range.first; number <= range.last; ++number) {
            adding ? void(plain.insert(number)) : void(plain.erase(number));
        }
        const std::uint64_t probe = random() % 110;
        const auto above = plain.lower_bound(probe);
        const auto past = plain.upper_bound(probe);
        REQUIRE(ranges.count() == plain.size());
        REQUIRE(ranges.next(probe).value_or(999) == (above != plain.end() ? *above : 999));
        REQUIRE(ranges.previous(probe).value_or(999) ==
                (past != plain.begin() ? *std::prev(past) : 999));
    }
}

} // namespace
} // namespace fieldferry::storage
