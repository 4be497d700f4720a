#pragma once

#include <optional>

#include <fieldferry/channel.hpp>

// KH105 and KH106 indicators. A request or reply is: address, function, count, data, CRC.
namespace fieldferry::kh105 {

inline constexpr std::uint8_t read_parameter = 0x41;
inline constexpr std::uint8_t write_parameter = 0x42;
inline constexpr std::uint8_t read_measurement = 0x43;
inline constexpr std::uint8_t error_flag = 0x80;

inline constexpr std::size_t frame_overhead = 5;
inline constexpr unsigned max_channels = 48;

/// The manual's text puts the high byte first, and its example the low one, as Modbus does.
enum class CrcOrder : std::uint8_t { standard, swapped };

struct Frame {
    std::uint8_t address = 0;
    std::uint8_t function = 0;
    Bytes data;
};

Bytes encode(const Frame& frame, CrcOrder order);

/// The frame that fills `bytes` exactly, with a valid count and CRC.
std::optional<Frame> decode(ByteView bytes, CrcOrder order);

/// How many data bytes a good reply to `function` has.
std::size_t reply_count(std::uint8_t function);

/// Finds the reply to `request`, which may be an error reply.
Verdict frame_reply(const Frame& request, ByteView received, CrcOrder order);

} // namespace fieldferry::kh105
