#include <numeric>
#include <random>

#include <fieldferry/modbus/codec.hpp>

#include "drivers/modbus/modbus_driver.hpp"
#include "tests/drivers/modbus/fake_unit.hpp"

namespace fieldferry::modbus {
namespace {

using Keys = std::initializer_list<std::pair<std::string, OptionValue>>;

OptionValue number(std::int64_t value) {
    return value;
}

PointSetup point_at(std::int64_t address, const char* type = "u16", Keys keys = {}) {
    PointSetup point{.name = "p" + std::to_string(address), .options = keys};
    point.options.set("register", address);
    point.options.set("type", std::string{type});
    return point;
}

PointSetup writable(PointSetup point) {
    point.writable = true;
    return point;
}

Created create(std::vector<PointSetup> points, Options options = {}) {
    return ModbusDriver{}.create({{1, {}}, Framing::tcp, std::move(options), std::move(points)});
}

struct Polled {
    explicit Polled(std::vector<PointSetup> points, Options options = {})
        : all(points.size()), device(create(std::move(points), std::move(options)).value()) {
        std::iota(all.begin(), all.end(), 0);
        REQUIRE(device->greet(unit));
    }

    /// As the agent does it. The readings are in the points' order.
    std::vector<std::string> poll() {
        if (device->wants_greeting()) {
            REQUIRE(device->greet(unit));
        }
        std::vector<std::string> texts(all.size());
        for (const Batch& batch : device->plan(all)) {
            std::vector<Reading> readings(batch.points.size());
            if (const auto done = device->read(unit, batch.points, readings); !done) {
                readings.assign(readings.size(), tl::unexpected{done.error().code});
            }
            for (std::size_t i = 0; i < readings.size(); ++i) {
                texts.at(batch.points[i]) +=
                    readings[i] ? to_string(*readings[i]) : to_string(readings[i].error());
            }
        }
        return texts;
    }

    test::FakeUnit unit;
    std::vector<PointIndex> all;
    std::unique_ptr<Device> device;
};

using Texts = std::vector<std::string>;

TEST_CASE("neighbours share a request, within max_gap and max_registers") {
    const std::vector points{point_at(12), point_at(0, "u32"), point_at(24), point_at(25, "f32")};
    Polled usual{points};
    usual.poll();
    CHECK(usual.unit.requests() == "3:0+13 3:24+3");
    Polled tight{points, {{"max_registers", number(2)}, {"max_gap", number(0)}}};
    tight.poll();
    CHECK(tight.unit.requests() == "3:0+2 3:12+1 3:24+1 3:25+2");
}

TEST_CASE("one register reads by its sign, its byte order and its bit") {
    const std::string swapped = "BADC";
    Polled polled{{point_at(0), point_at(0, "i16"), point_at(0, "u16", {{"order", swapped}}),
                   point_at(0, "i16", {{"order", swapped}}),
                   point_at(0, "u16", {{"bit", number(15)}})}};
    polled.unit.memory = {{0, 0x8001}};
    CHECK(polled.poll() == Texts{"32769", "-32767", "384", "384", "true"});
    CHECK(polled.unit.requests() == "3:0+1");
}

TEST_CASE("a refused read is split, the split is remembered, and the point may recover") {
    Polled polled{{point_at(0), point_at(1), point_at(2), point_at(3), point_at(8)}};
    polled.unit.missing = {2, 6};
    polled.unit.memory = {{0, 10}, {1, 11}, {2, 12}, {3, 13}, {8, 18}};
    for (int round = 0; round < 3; ++round) {
        polled.unit.requests();
        CHECK(polled.poll() == Texts{"10", "11", "exception_02", "13", "18"});
    }
    CHECK(polled.unit.requests() == "3:0+2 3:2+1 3:3+1 3:8+1");
    polled.unit.missing = {6};
    CHECK(polled.poll() == Texts{"10", "11", "12", "13", "18"});
}

TEST_CASE("a plan covers each point exactly once, whichever registers are missing") {
    std::mt19937 random{test_seed() + 1};
    const auto below = [&](unsigned end) { return static_cast<std::uint32_t>(random() % end); };
    for (int round = 0; round < 150; ++round) {
        std::vector<PointSetup> points;
        std::vector<Range> ranges;
        for (std::uint32_t count = 1 + below(40); count > 0; --count) {
            const std::uint32_t at = below(200);
            const std::uint32_t size = 1 + below(2);
            ranges.push_back({below(2) == 0 ? Table::input : Table::holding, at, at + size});
            points.push_back(point_at(at, size == 1 ? "u16" : "u32",
                                      {{"table", std::string{to_string(ranges.back().table)}}}));
        }
        const std::uint32_t max = 2 + below(124);
        Polled polled{points, {{"max_registers", number(max)}, {"max_gap", number(below(20))}}};
        for (std::uint32_t at = 0; at <= 200; ++at) {
            polled.unit.memory[at] = static_cast<std::uint16_t>(at);
            if (below(200) < static_cast<unsigned>(round % 10)) {
                polled.unit.missing.insert(at);
            }
        }
        Texts wanted;
        for (const Range& range : ranges) {
            const std::set<std::uint32_t>& missing = polled.unit.missing;
            wanted.push_back(
                missing.contains(range.begin) || missing.contains(range.end - 1)
                    ? "exception_02"
                    : std::to_string(range.size() == 1 ? range.begin : range.begin * 65537 + 1));
        }
        for (const Batch& batch : polled.device->plan(polled.all)) {
            REQUIRE(batch.reply_bytes <= 9 + 2 * max);
        }
        for (int poll = 0; poll < 3; ++poll) {
            REQUIRE(polled.poll() == wanted); // a point read twice would have its text twice
        }
    }
}

TEST_CASE("`invalid` is matched at full width, as a number or a pattern") {
    const auto invalid = [](std::int64_t raw) { return OptionValue{std::vector<Value>{raw}}; };
    Polled polled{{point_at(0, "i16", {{"invalid", invalid(0x8000)}}),
                   point_at(0, "i16", {{"invalid", invalid(-32768)}}),
                   point_at(1, "u32", {{"invalid", invalid(0xFFFFFFFF)}}),
                   point_at(2, "u32", {{"invalid", invalid(0xFFFFFFFF)}})}};
    polled.unit.memory = {{0, 0x8000}, {1, 0xFFFF}, {2, 0xFFFF}};
    CHECK(polled.poll() == Texts{"invalid_value", "invalid_value", "invalid_value", "4294901760"});
}

TEST_CASE("a value and its exponent come from one request, past max_gap") {
    Polled polled{{point_at(0, "u16", {{"scale_register", number(100)}})}};
    polled.unit.memory = {{0, 2301}, {100, 0xFFFF}};
    CHECK(polled.poll() == Texts{"230.1"});
    CHECK(polled.unit.requests() == "3:0+101");
    polled.unit.memory[100] = 0x8000;
    CHECK(polled.poll() == Texts{"invalid_value"});
}

TEST_CASE("a distant exponent counts only if it is the same before and after") {
    Polled polled{{point_at(0, "u16", {{"scale_register", number(500)}})}};
    polled.unit.memory = {{0, 23}, {500, 1}};
    CHECK(polled.poll() == Texts{"230"});
    polled.unit.after_reply = [&] { polled.unit.memory[500] = 2; };
    CHECK(polled.poll() == Texts{"invalid_value"});
}

TEST_CASE("write_function serves a device with one of the functions, and a failure names it") {
    const std::vector points{writable(point_at(0)), writable(point_at(1, "u32")),
                             writable(point_at(5, "bool", {{"table", std::string{"coil"}}}))};
    const auto write_all = [](Polled& polled) {
        CHECK(polled.device->write(polled.unit, 0, std::int64_t{1}));
        CHECK(polled.device->write(polled.unit, 1, std::int64_t{0x20003}));
        CHECK(polled.device->write(polled.unit, 2, true));
        CHECK(polled.unit.memory == decltype(polled.unit.memory){{0, 1}, {1, 2}, {2, 3}, {5, 1}});
        return polled.unit.requests();
    };
    Polled usual{points};
    Polled single{points, {{"write_function", std::string{"single"}}}};
    Polled multiple{points, {{"write_function", std::string{"multiple"}}}};
    CHECK(write_all(usual) == "6:0+1 16:1+2 5:5+1");
    CHECK(write_all(single) == "6:0+1 6:1+1 6:2+1 5:5+1");
    CHECK(write_all(multiple) == "16:0+1 16:1+2 15:5+1");
    usual.unit.unsupported = {6, 16};
    CHECK_THAT(usual.device->write(usual.unit, 0, std::int64_t{1}).error().message,
               ContainsSubstring("write_function: multiple"));
    CHECK_THAT(usual.device->write(usual.unit, 1, std::int64_t{1}).error().message,
               ContainsSubstring("write_function: single"));
}

TEST_CASE("a bit is written over a fresh read, and never without one") {
    Polled polled{{writable(point_at(4, "u16", {{"bit", number(3)}}))}};
    polled.poll();
    polled.unit.memory[4] = 0x8001;
    CHECK(polled.device->write(polled.unit, 0, true));
    CHECK(polled.unit.memory[4] == 0x8009);
    CHECK(polled.unit.requests() == "3:4+1 3:4+1 6:4+1");
    polled.unit.unsupported = {3};
    CHECK_FALSE(polled.device->write(polled.unit, 0, false));
    CHECK(polled.unit.requests() == "3:4+1");
}

TEST_CASE("every invalid point is reported") {
    const auto created = create({point_at(0, "string"), point_at(65535, "u32"),
                                 point_at(2, "f32", {{"bit", number(0)}}),
                                 writable(point_at(3, "u16", {{"table", std::string{"input"}}})),
                                 point_at(4, "u16", {{"ref", std::string{"40001"}}}),
                                 writable(point_at(5, "u32")), writable(point_at(6))});
    REQUIRE_FALSE(created);
    Texts places;
    for (const Mistake& mistake : created.error()) {
        places.push_back(mistake.point + '.' + mistake.key);
    }
    CHECK(places == Texts{"p0.type", "p65535.", "p2.bit", "p3.writable", "p4.ref", "p6.writable"});
}

} // namespace
} // namespace fieldferry::modbus
