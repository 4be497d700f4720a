#pragma once

#include <vector>

#include <fieldferry/modbus/mapped_device.hpp>

// The KL-W6000 series: Modbus RTU frames, also over TCP.
namespace fieldferry::kl_w6000 {

inline constexpr std::uint16_t max_channels = 16;
inline constexpr std::uint16_t calibrated_channels = 8;

/// The inputs' bits, the relays' bits, then each analog channel's value and raw count.
inline constexpr modbus::Block live_block{modbus::Table::input, 0, 2 + 2 * max_channels};

namespace holding {
inline constexpr std::uint16_t serial = 0x00; ///< the batch number and the address
inline constexpr std::uint16_t serial_port = 0x01;
inline constexpr std::uint16_t server_ip = 0x03;
inline constexpr std::uint16_t ip = 0x05;
inline constexpr std::uint16_t netmask = 0x07;
inline constexpr std::uint16_t gateway = 0x09;
inline constexpr std::uint16_t mac = 0x0B;
inline constexpr std::uint16_t port = 0x0F;
inline constexpr std::uint16_t serial_mode = 0x10;
inline constexpr std::uint16_t address = 0x12;
inline constexpr std::uint16_t model = 0x1C; ///< the model and the version
inline constexpr std::uint16_t actions = 0x61;
} // namespace holding

inline constexpr std::uint16_t restart_bit = 1;
inline constexpr std::uint16_t factory_reset_bit = 2;

enum class Calibration : std::uint8_t {
    offset = 0,
    zero = 5,
    full = 6,
    raw_zero = 7,
    raw_full = 8
};

/// The first channel is 0.
constexpr std::uint16_t calibration_register(unsigned channel, Calibration which) {
    return static_cast<std::uint16_t>(0x80 + 0x10 * channel + static_cast<unsigned>(which));
}

/// How many of each to publish.
struct ChannelCounts {
    std::uint16_t inputs = max_channels;
    std::uint16_t outputs = max_channels;
    std::uint16_t analog = max_channels;
};

std::vector<modbus::Field> register_map(ChannelCounts counts);

} // namespace fieldferry::kl_w6000
