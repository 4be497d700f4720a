#include <fieldferry/modbus/frame.hpp>

#include <array>
#include <numeric>

#include "pdu.hpp"

namespace fieldferry::modbus {
namespace {

constexpr std::array<std::uint16_t, 256> crc_table = [] {
    std::array<std::uint16_t, 256> table{};
    for (unsigned byte = 0; byte < table.size(); ++byte) {
        unsigned crc = byte;
        for (int bit = 0; bit < 8; ++bit) {
            crc = (crc & 1U) != 0 ? crc >> 1U ^ 0xA001U : crc >> 1U;
        }
        table[byte] = static_cast<std::uint16_t>(crc);
    }
    return table;
}();

/// The checksum of ASCII frames. Over a frame that ends in its own, it is 0.
std::uint8_t lrc(ByteView bytes) {
    return static_cast<std::uint8_t>(0U - std::accumulate(bytes.begin(), bytes.end(), 0U));
}

Bytes to_ascii_frame(ByteView bytes) {
    std::string digits = to_hex(bytes);
    std::erase(digits, ' ');
    return to_bytes(':' + digits + "\r\n");
}

/// `bytes` is the unit and the PDU.
Frame frame_of(ByteView bytes, std::uint16_t transaction = 0) {
    return {bytes.front(), Bytes(bytes.begin() + 1, bytes.end()), transaction};
}

std::optional<Frame> unwrap_ascii(std::string_view text) {
    if (!text.starts_with(':') || !text.ends_with("\r\n") ||
        text.find(' ') != std::string_view::npos) {
        return std::nullopt;
    }
    const std::optional<Bytes> bytes = from_hex(text.substr(1, text.size() - 3));
    if (!bytes || bytes->size() < 3 || lrc(*bytes) != 0) {
        return std::nullopt;
    }
    return frame_of(ByteView{*bytes}.first(bytes->size() - 1));
}

} // namespace

std::uint16_t crc16(ByteView bytes) {
    unsigned crc = 0xFFFF;
    for (const std::uint8_t byte : bytes) {
        crc = crc >> 8U ^ crc_table[(crc ^ byte) & 0xFFU];
    }
    return static_cast<std::uint16_t>(crc);
}

Bytes wrap(Framing framing, const Frame& frame) {
    Bytes bytes;
    bytes.reserve(mbap_size + frame.pdu.size());
    if (framing == Framing::tcp) {
        append_word(bytes, frame.transaction);
        append_word(bytes, 0);
        append_word(bytes, static_cast<std::uint16_t>(1 + frame.pdu.size()));
    }
    bytes.push_back(frame.unit);
    bytes.insert(bytes.end(), frame.pdu.begin(), frame.pdu.end());
    if (framing == Framing::rtu) {
        const std::uint16_t crc = crc16(bytes);
        append_word(bytes, static_cast<std::uint16_t>(crc << 8U | crc >> 8U));
    } else if (framing == Framing::ascii) {
        bytes.push_back(lrc(bytes));
        return to_ascii_frame(bytes);
    }
    return bytes;
}

std::optional<Frame> unwrap(Framing framing, ByteView bytes) {
    if (framing == Framing::ascii) {
        return unwrap_ascii(as_text(bytes));
    }
    if (framing == Framing::rtu) {
        if (bytes.size() < 4 || crc16(bytes) != 0) {
            return std::nullopt;
        }
        return frame_of(bytes.first(bytes.size() - 2));
    }
    if (bytes.size() <= mbap_size || word_at(bytes, 2) != 0 ||
        word_at(bytes, 4) != bytes.size() - 6) {
        return std::nullopt;
    }
    return frame_of(bytes.subspan(6), word_at(bytes, 0));
}

} // namespace fieldferry::modbus
