#include <fieldferry/modbus/frame.hpp>

#include "tests/support/catch.hpp"

namespace fieldferry::modbus {
namespace {

using Kind = Verdict::Kind;

Bytes hex(std::string_view digits) {
    return from_hex(digits).value_or(Bytes{});
}

Frame two_registers() {
    return {17, hex("03 00 6B 00 02"), 7};
}

Frame their_values() {
    return {17, hex("03 04 02 2B 00 64"), 7};
}

TEST_CASE("requests have the standard's bytes") {
    const Frame request{17, hex("03 00 6B 00 03"), 1};
    CHECK(to_hex(wrap(Framing::rtu, request)) == "11 03 00 6B 00 03 76 87");
    CHECK(to_hex(wrap(Framing::tcp, request)) == "00 01 00 00 00 06 11 03 00 6B 00 03");
    CHECK(wrap(Framing::ascii, request) == to_bytes(":1103006B00037E\r\n"));
}

TEST_CASE("a reply is complete at its last byte, whatever follows") {
    const Framing framing = GENERATE(Framing::tcp, Framing::rtu, Framing::ascii);
    for (const Frame& answer : {their_values(), Frame{17, hex("83 20"), 7}}) {
        Bytes reply = wrap(framing, answer);
        const std::size_t length = reply.size();
        for (std::size_t part = 1; part < length; ++part) {
            CHECK(frame_reply(framing, two_registers(), ByteView{reply}.first(part)).kind ==
                  Kind::incomplete);
        }
        reply.push_back(0xFF);
        const Verdict verdict = frame_reply(framing, two_registers(), reply);
        CHECK(verdict.kind == Kind::complete);
        CHECK(verdict.length == length);
    }
}

TEST_CASE("a reply from another unit, to another function or of another size is refused") {
    const Framing framing = GENERATE(Framing::tcp, Framing::rtu, Framing::ascii);
    for (const Frame& foreign :
         {Frame{18, their_values().pdu, 7}, Frame{17, hex("04 04 02 2B 00 64"), 7},
          Frame{17, hex("03 02 02 2B"), 7}, Frame{17, hex("84 02"), 7}}) {
        CHECK(frame_reply(framing, two_registers(), wrap(framing, foreign)).kind == Kind::garbled);
    }
    const Frame write{17, hex("06 00 01 00 03"), 7};
    CHECK(frame_reply(framing, write, wrap(framing, write)).kind == Kind::complete);
    CHECK(frame_reply(framing, write, wrap(framing, {17, hex("06 00 01 00 04"), 7})).kind ==
          Kind::garbled);
}

TEST_CASE("no flipped bit passes the CRC") {
    const Bytes good = wrap(Framing::rtu, their_values());
    for (std::size_t bit = 0; bit < 8 * good.size(); ++bit) {
        Bytes bad = good;
        bad[bit / 8] ^= static_cast<std::uint8_t>(1U << bit % 8);
        CHECK(frame_reply(Framing::rtu, two_registers(), bad).kind != Kind::complete);
    }
    CHECK(frame_reply(Framing::ascii, two_registers(), to_bytes(":110304022B006558\r\n")).kind ==
          Kind::garbled);
}

TEST_CASE("padding and the reply to an earlier transaction are skipped") {
    CHECK(frame_reply(Framing::rtu, two_registers(), hex("00 11 03")).kind == Kind::skip);
    CHECK(frame_reply(Framing::ascii, two_registers(), hex("FF 3A")).kind == Kind::skip);
    CHECK(frame_reply(Framing::rtu, {0, two_registers().pdu}, hex("00 03")).kind ==
          Kind::incomplete);
    const Bytes late = wrap(Framing::tcp, {17, their_values().pdu, 6});
    const Verdict verdict = frame_reply(Framing::tcp, two_registers(), late);
    CHECK(verdict.kind == Kind::skip);
    CHECK(verdict.length == late.size());
}

TEST_CASE("RTU bytes on a TCP link give an error with the fix") {
    CHECK_THAT(
        frame_reply(Framing::tcp, two_registers(), wrap(Framing::rtu, their_values())).reason,
        ContainsSubstring("framing: rtu"));
}

} // namespace
} // namespace fieldferry::modbus
