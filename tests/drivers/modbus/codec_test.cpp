#include <random>

#include <fieldferry/modbus/codec.hpp>
#include <fieldferry/modbus/range.hpp>

#include "tests/support/catch.hpp"

namespace fieldferry::modbus {
namespace {

using Registers = std::vector<std::uint16_t>;

std::string decoded(Type type, const Registers& words, Order order = Order::abcd) {
    const Reading reading = decode({type, order, static_cast<std::uint8_t>(words.size())}, words);
    return reading ? to_string(*reading) : to_string(reading.error());
}

TEST_CASE("each type decodes to its shortest exact text") {
    CHECK(decoded(Type::u16, {0xFFFE}) == "65534");
    CHECK(decoded(Type::i16, {0xFFFE}) == "-2");
    CHECK(decoded(Type::i32, {0x8000, 0}) == "-2147483648");
    CHECK(decoded(Type::u64, {0x0020, 0, 0, 1}) == "9007199254740993");
    CHECK(decoded(Type::u64, {0xFFFF, 0xFFFF, 0xFFFF, 0xFFFF}) == "18446744073709551615");
    CHECK(decoded(Type::f16, {0xC100}) == "-2.5");
    CHECK(decoded(Type::f32, {0x41B8, 0xCCCD}) == "23.1");
    CHECK(decoded(Type::f64, {0x4009, 0x21FB, 0x5444, 0x2D18}) == "3.141592653589793");
    CHECK(decoded(Type::bcd32, {0x0012, 0x3456}) == "123456");
    CHECK(decoded(Type::string, {0x2041, 0x4220, 0x0043}) == "AB");
    CHECK(decoded(Type::boolean, {0xFF00}) == "true");
}

TEST_CASE("the four orders, at 32 and 64 bits") {
    CHECK(decoded(Type::f32, {0xCCCD, 0x41B8}, Order::cdab) == "23.1");
    CHECK(decoded(Type::f32, {0xB841, 0xCDCC}, Order::badc) == "23.1");
    CHECK(decoded(Type::f32, {0xCDCC, 0xB841}, Order::dcba) == "23.1");
    const std::string number = std::to_string(0x0102030405060708);
    CHECK(decoded(Type::i64, {0x0708, 0x0506, 0x0304, 0x0102}, Order::cdab) == number);
    CHECK(decoded(Type::i64, {0x0201, 0x0403, 0x0605, 0x0807}, Order::badc) == number);
    CHECK(decoded(Type::i64, {0x0807, 0x0605, 0x0403, 0x0201}, Order::dcba) == number);
}

TEST_CASE("NaN, infinity and bad BCD digits are invalid readings") {
    CHECK(decoded(Type::f16, {0x7C00}) == "invalid_value");
    CHECK(decoded(Type::f32, {0x7FC0, 0}) == "invalid_value");
    CHECK(decoded(Type::f64, {0xFFF0, 0, 0, 0}) == "invalid_value");
    CHECK(decoded(Type::bcd16, {0x12A4}) == "invalid_value");
}

TEST_CASE("a value that does not fit changes nothing") {
    const std::vector<std::pair<Type, Value>> misfits{{Type::u16, std::int64_t{65536}},
                                                      {Type::u16, std::int64_t{-1}},
                                                      {Type::i16, std::int64_t{32768}},
                                                      {Type::i32, 1.5},
                                                      {Type::bcd16, std::int64_t{10000}},
                                                      {Type::f16, 70000.0},
                                                      {Type::f32, 1e39},
                                                      {Type::string, std::string{"abc"}}};
    for (const auto& misfit : misfits) {
        Registers words(registers_of(misfit.first), 7);
        CHECK_FALSE(encode(Encoding::of(misfit.first), misfit.second, words));
        CHECK(words == Registers(words.size(), 7));
    }
}

TEST_CASE("every number encodes back to its registers, and a bit field keeps the other bits") {
    std::mt19937_64 random{test_seed() + 1};
    for (int round = 0; round < 30'000; ++round) {
        Encoding encoding =
            Encoding::of(static_cast<Type>(random() % 11), static_cast<Order>(random() % 4));
        if (const unsigned width = 16U * encoding.registers;
            is_integer(encoding.type) && random() % 2 == 0) {
            encoding.first_bit = static_cast<std::uint8_t>(random() % width);
            encoding.bit_count =
                static_cast<std::uint8_t>(1 + random() % (width - encoding.first_bit));
        }
        const bool bcd = encoding.type == Type::bcd16 || encoding.type == Type::bcd32;
        Registers words(encoding.registers);
        Registers other(encoding.registers);
        split_words(Order::abcd, random() & (bcd ? 0x79977997U : ~std::uint64_t{0}), words);
        split_words(Order::abcd, random(), other);
        const Reading reading = decode(encoding, words);
        if (!reading) {
            continue;
        }
        const std::uint64_t mask = bit_mask(encoding);
        const std::uint64_t wanted = (join_words(encoding.order, words) & mask) |
                                     (join_words(encoding.order, other) & ~mask);
        INFO(to_string(encoding.type) << ' ' << to_string(*reading));
        REQUIRE(encode(encoding, *reading, other));
        REQUIRE(join_words(encoding.order, other) == wanted);
    }
}

TEST_CASE("Modicon notation") {
    CHECK(parse_reference("40001") == Range{Table::holding, 0, 1});
    CHECK(parse_reference("465536") == Range{Table::holding, 65535, 65536});
    CHECK(parse_reference("00001") == Range{Table::coil, 0, 1});
    CHECK(parse_reference("10002") == Range{Table::discrete, 1, 2});
    CHECK(parse_reference("30010") == Range{Table::input, 9, 10});
    for (const char* wrong : {"40000", "465537", "20001", "4001", "4000x", ""}) {
        CHECK_FALSE(parse_reference(wrong));
    }
}

} // namespace
} // namespace fieldferry::modbus
