// libraries: fieldferry::links

// The input is a byte of options, an identity and a heartbeat that each end in a newline, and then
// what the peer sends, used both as a registration packet and as the reply to a request.

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstdlib>

#include <fieldferry/modbus/frame.hpp>

#include "agent/links/dial_in/registration.hpp"
#include "agent/links/reply_assembler.hpp"

namespace {

using namespace fieldferry;
using namespace fieldferry::links;

void require(bool holds) {
    if (!holds) {
        std::abort();
    }
}

Bytes take_packet(ByteView& input) {
    const auto end = std::find(input.begin(), input.end(), '\n');
    Bytes packet(input.begin(), end);
    input = input.subspan(std::min(packet.size() + 1, input.size()));
    packet.resize(std::min<std::size_t>(packet.size(), 40));
    return packet;
}

/// A client is assigned to a link with an identity only if it has sent that identity.
void check_registration(const config::LinkSettings& modem, ByteView sent) {
    const config::LinkSettings gateway{.identity = to_bytes("gate"),
                                       .handshake = Handshake{to_bytes("HI"), 6, {1}, {2}}};
    const std::array port{&gateway, &modem};
    const RegistrationMatch match = match_registration(sent, port);
    if (match.link == 0U) {
        require(starts_with(sent, to_bytes("HIgate")) || starts_with(sent, gateway.identity));
    } else if (match.link) {
        require(match.link == 1U && starts_with(sent, modem.identity));
    } else {
        require(match.answer != gateway.handshake->accept);
    }
}

/// An accepted reply is a complete, valid frame, and not the echo of the request.
void check_assembler(const config::LinkSettings& link, unsigned options, ByteView sent) {
    const Framing framing =
        std::array{Framing::rtu, Framing::tcp, Framing::ascii}.at((options & 3U) % 3);
    const modbus::Frame request{1,
                                (options & 4U) != 0 ? Bytes{6, 0, 1, 0, 2} : Bytes{3, 0, 0, 0, 1}};
    const Exchange exchange{modbus::wrap(framing, request), [&](ByteView received) {
                                require(!received.empty());
                                return modbus::frame_reply(framing, request, received);
                            }};
    const bool echo = (options & 8U) != 0;
    ReplyAssembler assembler;
    assembler.begin(exchange, {echo, link.heartbeat, link.identity});
    const std::size_t piece = 1 + (options >> 4U) * (options >> 4U);
    while (!sent.empty() && assembler.state() != ReplyAssembler::State::complete) {
        const auto bytes = sent.first(std::min(piece, sent.size()));
        assembler.add(bytes);
        sent = sent.subspan(bytes.size());
    }
    require(assembler.received().size() <= ReplyAssembler::capacity);
    if (assembler.state() != ReplyAssembler::State::complete) {
        require(!assembler.error_text().empty());
        return;
    }
    const Verdict verdict = exchange.framer(assembler.reply());
    require(verdict.kind == Verdict::Kind::complete && verdict.length == assembler.reply().size());
    require(!echo || assembler.before().size() >= exchange.request.size());
}

} // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    if (size == 0) {
        return 0;
    }
    ByteView input{data + 1, size - 1};
    config::LinkSettings link;
    link.identity = take_packet(input);
    link.heartbeat = take_packet(input);
    check_registration(link, input);
    check_assembler(link, data[0], input);
    return 0;
}
