#pragma once

#include <span>

#include <fieldferry/bytes.hpp>

// PDU constants and helpers shared by the framer, the master and the server.
namespace fieldferry::modbus {

namespace function {
inline constexpr std::uint8_t read_coils = 1;
inline constexpr std::uint8_t read_discrete = 2;
inline constexpr std::uint8_t read_holding = 3;
inline constexpr std::uint8_t read_input = 4;
inline constexpr std::uint8_t write_coil = 5;
inline constexpr std::uint8_t write_register = 6;
inline constexpr std::uint8_t write_coils = 15;
inline constexpr std::uint8_t write_registers = 16;
inline constexpr std::uint8_t identify = 0x2B;
inline constexpr std::uint8_t exception_flag = 0x80;
} // namespace function

inline constexpr std::size_t max_pdu_size = 253;
inline constexpr std::size_t mbap_size = 7; ///< transaction, protocol, length, unit
inline constexpr std::size_t identify_header_size = 7;
inline constexpr std::uint16_t coil_on = 0xFF00;

inline std::string hex_byte(std::uint8_t byte) {
    return to_hex({&byte, 1});
}

constexpr std::size_t bytes_for_bits(std::size_t count) {
    return (count + 7) / 8;
}

constexpr bool bit_at(ByteView packed, std::size_t index) {
    return (packed[index / 8] >> index % 8 & 1) != 0;
}

/// Appends a byte count and the bits, the first in the lowest place.
template <typename Bits> void append_bits(Bytes& pdu, const Bits& bits) {
    pdu.push_back(static_cast<std::uint8_t>(bytes_for_bits(bits.size())));
    for (std::size_t i = 0; i < bits.size(); ++i) {
        if (i % 8 == 0) {
            pdu.push_back(0);
        }
        pdu.back() |= static_cast<std::uint8_t>(bits[i] ? 1U << i % 8 : 0U);
    }
}

/// Appends a byte count and the registers.
inline void append_registers(Bytes& pdu, std::span<const std::uint16_t> registers) {
    pdu.push_back(static_cast<std::uint8_t>(2 * registers.size()));
    for (const std::uint16_t word : registers) {
        append_word(pdu, word);
    }
}

} // namespace fieldferry::modbus
