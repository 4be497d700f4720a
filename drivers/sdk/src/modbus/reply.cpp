#include <algorithm>

#include <fieldferry/modbus/frame.hpp>

#include "pdu.hpp"

namespace fieldferry::modbus {
namespace {

constexpr std::size_t write_reply_size = 5;
constexpr std::size_t short_write_reply_size = 3;

bool is_complete(const Verdict& verdict) {
    return verdict.kind == Verdict::Kind::complete;
}

/// What an idle RS-485 line gives when a transmitter switches on or off.
bool is_padding(std::uint8_t byte) {
    return byte == 0x00 || byte == 0xFF;
}

Verdict from_other_unit(std::uint8_t unit, const Frame& request) {
    return Verdict::garbled("the reply is from address " + std::to_string(unit) + ", not " +
                            std::to_string(request.unit));
}

Verdict complete_at(std::size_t length, ByteView bytes) {
    return bytes.size() < length ? Verdict::incomplete() : Verdict::complete(length);
}

Verdict check_data(std::size_t expected, ByteView pdu) {
    if (pdu.size() >= 2 && pdu[1] != expected) {
        return Verdict::garbled("the reply has " + std::to_string(pdu[1]) + " data bytes, not " +
                                std::to_string(expected));
    }
    return complete_at(2 + expected, pdu);
}

Verdict check_echo(ByteView request, ByteView pdu) {
    const ByteView echo = pdu.first(std::min(pdu.size(), write_reply_size));
    if (!std::equal(echo.begin(), echo.end(), request.begin())) {
        return Verdict::garbled("the reply does not match the write request");
    }
    return complete_at(write_reply_size, pdu);
}

Verdict check_identification(ByteView request, ByteView pdu) {
    if (pdu.size() >= 3 && (pdu[1] != request[1] || pdu[2] != request[2])) {
        return Verdict::garbled("the reply is to another type of identification request");
    }
    if (pdu.size() < identify_header_size) {
        return Verdict::incomplete();
    }
    std::size_t length = identify_header_size;
    for (int objects = pdu[identify_header_size - 1]; objects > 0; --objects) {
        if (pdu.size() < length + 2) {
            return Verdict::incomplete();
        }
        length += 2U + pdu[length + 1];
        if (length > max_pdu_size) {
            return Verdict::garbled("the identification is longer than a frame");
        }
    }
    return complete_at(length, pdu);
}

/// Checks the standard reply PDU at the front of `pdu`, as early as its bytes allow.
Verdict check_pdu(ByteView request, ByteView pdu) {
    if (pdu.empty()) {
        return Verdict::incomplete();
    }
    if (pdu[0] == (request[0] | function::exception_flag)) {
        return complete_at(2, pdu);
    }
    if (pdu[0] != request[0]) {
        return Verdict::garbled("the reply is to function " + hex_byte(pdu[0]) + ", not " +
                                hex_byte(request[0]));
    }
    switch (request[0]) {
    case function::read_coils:
    case function::read_discrete: return check_data(bytes_for_bits(word_at(request, 3)), pdu);
    case function::read_holding:
    case function::read_input: return check_data(std::size_t{2} * word_at(request, 3), pdu);
    case function::write_coil:
    case function::write_register:
    case function::write_coils:
    case function::write_registers: return check_echo(request, pdu);
    case function::identify: return check_identification(request, pdu);
    default: return Verdict::garbled("function " + hex_byte(request[0]) + " is not standard");
    }
}

bool may_reply_short(ByteView request, const Dialect& dialect) {
    return dialect.short_write_reply && request[0] == function::write_registers;
}

bool is_short_write_reply(ByteView request, ByteView pdu) {
    return pdu.size() == short_write_reply_size && pdu[0] == request[0] &&
           word_at(pdu, 1) == word_at(request, 3);
}

/// For framings that mark where the PDU ends. Gives `complete` or `garbled`.
Verdict check_whole_pdu(ByteView request, ByteView pdu, const Dialect& dialect) {
    if (may_reply_short(request, dialect) && is_short_write_reply(request, pdu)) {
        return Verdict::complete(pdu.size());
    }
    Verdict verdict = check_pdu(request, pdu);
    if (verdict.kind != Verdict::Kind::garbled && verdict.length != pdu.size()) {
        return Verdict::garbled("the reply's length does not match its contents");
    }
    return verdict;
}

Verdict check_rtu(const Frame& request, ByteView received, const Dialect& dialect) {
    if (received[0] != request.unit) {
        return from_other_unit(received[0], request);
    }
    if (may_reply_short(request.pdu, dialect)) {
        constexpr std::size_t length = 1 + short_write_reply_size + 2;
        if (received.size() < length && received.size() >= 2 && received[1] == request.pdu[0]) {
            return Verdict::incomplete();
        }
        if (received.size() >= length && crc16(received.first(length)) == 0 &&
            is_short_write_reply(request.pdu, received.subspan(1, short_write_reply_size))) {
            return Verdict::complete(length);
        }
    }
    Verdict pdu = check_pdu(request.pdu, received.subspan(1));
    if (!is_complete(pdu)) {
        return pdu;
    }
    const std::size_t length = 1 + pdu.length + 2;
    if (received.size() >= length && crc16(received.first(length)) != 0) {
        return Verdict::garbled("the reply's CRC is wrong");
    }
    return complete_at(length, received);
}

Verdict frame_rtu(const Frame& request, ByteView received, const Dialect& dialect) {
    // Addresses 0 and 255 look like padding, so a byte is padding only once it starts no reply.
    Verdict verdict = check_rtu(request, received, dialect);
    const bool starts_reply = received[0] == request.unit && received.size() >= 2 &&
                              (received[1] & ~function::exception_flag) == request.pdu[0];
    if (verdict.kind == Verdict::Kind::garbled && is_padding(received[0]) && !starts_reply) {
        return Verdict::skip(1);
    }
    return verdict;
}

Verdict frame_tcp(const Frame& request, ByteView received, const Dialect& dialect) {
    if (received.size() < mbap_size) {
        return Verdict::incomplete();
    }
    const std::size_t declared = word_at(received, 4);
    if (word_at(received, 2) != 0 || declared < 3 || declared > 1 + max_pdu_size) {
        return Verdict::garbled("the reply has no Modbus TCP header; a serial server that passes "
                                "bytes through needs `framing: rtu`");
    }
    const std::size_t length = mbap_size - 1 + declared;
    if (word_at(received, 0) != request.transaction) {
        return received.size() < length ? Verdict::incomplete() : Verdict::skip(length);
    }
    if (received[mbap_size - 1] != request.unit) {
        return from_other_unit(received[mbap_size - 1], request);
    }
    const ByteView pdu = received.first(std::min(length, received.size())).subspan(mbap_size);
    const bool loose = dialect.loose_bit_reply_length && request.pdu[0] <= function::read_discrete;
    if (received.size() < length && !loose) {
        return Verdict::incomplete();
    }
    Verdict verdict =
        loose ? check_pdu(request.pdu, pdu) : check_whole_pdu(request.pdu, pdu, dialect);
    return is_complete(verdict) ? Verdict::complete(mbap_size + verdict.length) : verdict;
}

Verdict frame_ascii(const Frame& request, ByteView received, const Dialect& dialect) {
    if (is_padding(received[0]) || received[0] == '\r' || received[0] == '\n') {
        return Verdict::skip(1);
    }
    constexpr std::size_t longest = 1 + 2 * (1 + max_pdu_size + 1) + 2;
    const std::string_view text = as_text(received).substr(0, longest);
    if (!text.starts_with(':')) {
        return Verdict::garbled("the reply is not Modbus ASCII");
    }
    const std::size_t end =
        std::min(text.find_first_not_of("0123456789ABCDEFabcdef", 1), text.size());
    if (text.size() < longest && (end == text.size() || text.substr(end) == "\r")) {
        return Verdict::incomplete();
    }
    if (!text.substr(end).starts_with("\r\n")) {
        return Verdict::garbled("the reply is not Modbus ASCII");
    }
    const std::optional<Frame> reply = unwrap(Framing::ascii, received.first(end + 2));
    if (!reply) {
        return Verdict::garbled("the reply's LRC is wrong");
    }
    if (reply->unit != request.unit) {
        return from_other_unit(reply->unit, request);
    }
    Verdict verdict = check_whole_pdu(request.pdu, reply->pdu, dialect);
    return is_complete(verdict) ? Verdict::complete(end + 2) : verdict;
}

} // namespace

Verdict frame_reply(Framing framing, const Frame& request, ByteView received,
                    const Dialect& dialect) {
    const bool identifies = !request.pdu.empty() && request.pdu[0] == function::identify;
    if (request.pdu.size() < (identifies ? 4 : 5)) {
        return Verdict::garbled("the request is too short to have a reply");
    }
    if (received.empty()) {
        return Verdict::incomplete();
    }
    switch (framing) {
    case Framing::tcp: return frame_tcp(request, received, dialect);
    case Framing::rtu: return frame_rtu(request, received, dialect);
    case Framing::ascii: break;
    }
    return frame_ascii(request, received, dialect);
}

} // namespace fieldferry::modbus
