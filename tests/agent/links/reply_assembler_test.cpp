#include <fieldferry/modbus/frame.hpp>

#include "agent/links/reply_assembler.hpp"
#include "tests/support/catch.hpp"

using namespace fieldferry;
using namespace fieldferry::links;

namespace {

using State = ReplyAssembler::State;

Bytes rtu(Bytes pdu, std::uint8_t unit = 1) {
    return modbus::wrap(Framing::rtu, {unit, std::move(pdu)});
}

Bytes chain(std::initializer_list<Bytes> parts) {
    Bytes all;
    for (const Bytes& part : parts) {
        all.insert(all.end(), part.begin(), part.end());
    }
    return all;
}

/// A Modbus RTU request, by default for two registers, and the bytes received after it.
struct PendingRequest {
    explicit PendingRequest(const Noise& noise = {}, const Bytes& pdu = {3, 0, 0, 0, 2})
        : exchange{rtu(pdu), [pdu](ByteView received) {
                       return modbus::frame_reply(Framing::rtu, {1, pdu}, received);
                   }} {
        assembler.begin(exchange, noise);
    }

    /// Stops at the first verdict, as a link does. Empty if there is no reply.
    Bytes receive(const Bytes& bytes, std::size_t piece = ReplyAssembler::capacity) {
        for (ByteView rest = bytes; !rest.empty();) {
            const std::size_t count = std::min(piece, rest.size());
            if (assembler.add(rest.first(count)) == State::complete) {
                return {assembler.reply().begin(), assembler.reply().end()};
            }
            rest = rest.subspan(count);
        }
        return {};
    }

    Exchange exchange;
    ReplyAssembler assembler;
};

} // namespace

TEST_CASE("a reply is found behind any noise, in pieces of any size") {
    const Bytes heartbeat = to_bytes("hb");
    const Bytes name = to_bytes("north");
    const Bytes reply = rtu({3, 4, 'h', 'b', 0x00, 0xFF});
    const auto noise =
        GENERATE_COPY(Bytes{}, Bytes{0x00}, Bytes{0xFF, 0x00, 0xFF}, heartbeat, name,
                      chain({name, heartbeat, name}), chain({heartbeat, {0x00}, heartbeat}));
    const std::size_t piece = GENERATE(1U, 2U, 5U, 100U);
    PendingRequest line{{.heartbeat = heartbeat, .registration = name}};
    CHECK(line.receive(chain({noise, reply, noise}), piece) == reply);
}

TEST_CASE("the bytes around the reply are kept for the trace") {
    PendingRequest line;
    line.receive(chain({{0x00, 0xFF}, rtu({3, 4, 1, 2, 3, 4}), {0x55}}));
    CHECK(to_hex(line.assembler.before()) == "00 FF");
    CHECK(to_hex(line.assembler.after()) == "55");
}

TEST_CASE("a heartbeat may look like the start of the reply") {
    const auto heartbeat = GENERATE(Bytes{1}, Bytes{1, 3}, Bytes{1, 3, 4});
    const Bytes reply = rtu({3, 4, 1, 3, 4, 1});
    CHECK(PendingRequest{{.heartbeat = heartbeat}}.receive(reply, 1) == reply);
    CHECK(PendingRequest{{.heartbeat = heartbeat}}.receive(chain({heartbeat, reply}), 1) == reply);
}

TEST_CASE("a registration packet is removed between a reply's packets, but not from its data") {
    const Bytes name = to_bytes("ID");
    const Bytes holds_name = rtu({3, 4, 'I', 'D', 'I', 'D'});
    CHECK(PendingRequest{{.registration = name}}.receive(chain({name, holds_name}), 1) ==
          holds_name);

    const Bytes reply = rtu({3, 4, 9, 8, 7, 6});
    const auto cut = reply.begin() + GENERATE(range(1, 9));
    const Bytes packets = chain({name, {reply.begin(), cut}, name, {cut, reply.end()}});
    CHECK(PendingRequest{{.registration = name}}.receive(packets, 1) == reply);
}

TEST_CASE("noise alone counts as no reply, and half a reply is reported as incomplete") {
    const Bytes heartbeat = to_bytes("hb");
    PendingRequest line{{.heartbeat = heartbeat}};
    CHECK(line.assembler.add(chain({{0x00}, heartbeat, {0xFF}})) == State::silent);
    CHECK(line.assembler.add(Bytes{1, 3, 4, 0}) == State::partial);
    CHECK(line.assembler.error_text() == "the reply is incomplete");
}

TEST_CASE("no flipped bit gives a reply") {
    const Bytes reply = rtu({3, 4, 0x00, 0xFF, 0x12, 0x34});
    for (std::size_t bit = 0; bit < 8 * reply.size(); ++bit) {
        Bytes damaged = reply;
        damaged[bit / 8] ^= static_cast<std::uint8_t>(1U << (bit % 8));
        CHECK(PendingRequest{}.receive(chain({{0x00}, damaged, {0xFF}})).empty());
    }
}

TEST_CASE("unknown bytes and another device's reply are not skipped") {
    const Bytes pdu{3, 4, 1, 2, 3, 4};
    CHECK(PendingRequest{}.receive(chain({{0x55}, rtu(pdu)})).empty());
    CHECK(PendingRequest{}.receive(rtu(pdu, 2)).empty());
}

TEST_CASE("the echo of a write is not its reply") {
    const Bytes write{5, 0, 1, 0xFF, 0};
    PendingRequest line{{.echo = true}, write};
    CHECK(line.receive(chain({{0x00}, rtu(write)}), 1).empty());
    CHECK(line.assembler.state() == State::silent);
    CHECK(line.receive(rtu(write)) == rtu(write));
}

TEST_CASE("a wrong setting of echo is detected in both directions") {
    const Bytes reply = rtu({3, 4, 1, 2, 3, 4});
    PendingRequest echoing;
    CHECK(echoing.receive(chain({echoing.exchange.request, reply}), 1) == reply);
    CHECK(echoing.assembler.echo_detected());

    PendingRequest plain{{.echo = true}};
    CHECK(plain.receive(reply).empty());
    CHECK_THAT(plain.assembler.error_text(), ContainsSubstring("`echo: true`"));
}

TEST_CASE("endless padding is bounded") {
    PendingRequest line;
    CHECK(line.receive(Bytes(3 * ReplyAssembler::capacity, 0xFF), 1000).empty());
    CHECK(line.assembler.received().size() == ReplyAssembler::capacity);
    CHECK(line.assembler.error_text() == "the peer sends data continuously, with no valid reply");
}

TEST_CASE("a length from the framer that exceeds the received bytes is rejected") {
    const Exchange exchange{{1},
                            [](ByteView bytes) { return Verdict::complete(bytes.size() + 1); }};
    ReplyAssembler assembler;
    assembler.begin(exchange, {});
    CHECK(assembler.add(Bytes{7, 7}) == State::corrupt);
}
