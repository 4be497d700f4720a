#pragma once

#include <optional>
#include <string>
#include <vector>

#include <fieldferry/device.hpp>
#include <fieldferry/modbus/mapped_device.hpp>

// A KL-H1200 describes its own channels. Each is two registers: a code byte and a format byte,
// then the value.
namespace fieldferry::kl_h1200 {

inline constexpr std::uint8_t first_relay_code = 0xA1;
inline constexpr std::uint8_t relay_codes = 8;
inline constexpr std::uint8_t switch_format = 0x40;
inline constexpr std::uint16_t switch_on = 0xFFFF;

/// A channel that is a point; a 32-bit value's two channels give one.
struct Sensor {
    std::uint16_t slot = 0; ///< its position among the channels
    std::uint8_t code = 0;
    ValueType type = ValueType::float64;
    Reading reading;

    /// Whether both are the same point, whatever they read.
    [[nodiscard]] bool is(const Sensor& other) const {
        return slot == other.slot && code == other.code && type == other.type;
    }
    [[nodiscard]] bool is_relay() const;
};

std::vector<Sensor> decode_sensors(modbus::WordView registers);

/// Adds the gateway's name and version from their channels, unless `identity` already has them.
void decode_identity(modbus::WordView registers, Identity& identity);

/// Its name, unit and type. Channels with the same name are not yet numbered.
PointInfo describe(const Sensor& sensor);

/// The two registers of a switch.
modbus::Words encode_switch(std::uint8_t code, bool on);

/// A text field ends at a CR, or with its registers.
std::string decode_text(modbus::WordView registers);

} // namespace fieldferry::kl_h1200
