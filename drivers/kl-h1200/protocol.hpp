#pragma once

#include <array>

#include <fieldferry/modbus/frame.hpp>

// The KL-H1200's units, registers and exception codes.
namespace fieldferry::kl_h1200 {

inline constexpr std::uint16_t transaction_id = 0x1501;
inline constexpr modbus::Dialect dialect{
    .fixed_transaction = transaction_id, .short_write_reply = true, .loose_bit_reply_length = true};

// Over TCP: three fixed units.
inline constexpr std::uint8_t input_unit = 1;
inline constexpr std::uint8_t relay_unit = 2;
inline constexpr std::uint8_t gateway_unit = 255;
inline constexpr std::uint16_t unit_registers = 64;
inline constexpr std::uint16_t online_coils = 0x5555; ///< of units 1 and 2

struct TextField {
    const char* name;
    std::uint16_t start;
    std::uint16_t count;
};

inline constexpr TextField serial_field{"serial", 0x29, 8};
inline constexpr std::array<TextField, 6> text_fields{{{"ip", 0x00, 8},
                                                       {"netmask", 0x08, 8},
                                                       {"gateway", 0x10, 8},
                                                       {"dns", 0x18, 8},
                                                       {"mac", 0x20, 9},
                                                       serial_field}};

// Its own exceptions.
inline constexpr std::uint8_t wrong_protocol = 0x0C;
inline constexpr std::uint8_t wrong_length = 0x0D;
inline constexpr std::uint8_t wrong_unit = 0x0E;
inline constexpr std::uint8_t wrong_contents = 0x0F;

// The channels that are built in, which are all that RTU reaches.
inline constexpr std::uint16_t own_input_registers = 16;
inline constexpr std::uint16_t own_relay_registers = 4;
inline constexpr std::uint16_t rtu_relay_start = 0x11; ///< a relay's coil is its first register

} // namespace fieldferry::kl_h1200
