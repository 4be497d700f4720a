#pragma once

#include <span>
#include <string>
#include <vector>

#include <fieldferry/modbus/frame.hpp>

namespace fieldferry::modbus {

/// The numbers are the function codes that read them.
enum class Table : std::uint8_t { coil = 1, discrete = 2, holding = 3, input = 4 };

std::string_view to_string(Table table);

constexpr bool holds_bits(Table table) {
    return table == Table::coil || table == Table::discrete;
}

/// The limits of one request.
inline constexpr std::uint16_t max_read_registers = 125;
inline constexpr std::uint16_t max_read_bits = 2000;
inline constexpr std::uint16_t max_write_registers = 123;
inline constexpr std::uint16_t max_write_bits = 1968;

/// The standard exception codes that drivers and simulators act on.
inline constexpr std::uint8_t illegal_function = 1;
inline constexpr std::uint8_t illegal_address = 2;
inline constexpr std::uint8_t illegal_value = 3;
inline constexpr std::uint8_t device_failure = 4;

/// Modbus requests to one unit. It holds no state: make one where it is needed. An exception comes
/// back as `Fault::exception`, except that 0A and 0B, by which a gateway reports that the device
/// behind it does not answer, come back as `Fault::timeout`.
class Master {
public:
    /// To the channel's own address.
    Master(Channel& channel, Framing framing, Dialect dialect = {});
    Master(Channel& channel, Framing framing, std::uint8_t unit, Dialect dialect = {});

    Result<std::vector<std::uint16_t>> read_registers(Table table, std::uint16_t start,
                                                      std::uint16_t count);
    Result<std::vector<bool>> read_bits(Table table, std::uint16_t start, std::uint16_t count);

    Result<void> write_coil(std::uint16_t address, bool on);                                  // 05
    Result<void> write_register(std::uint16_t address, std::uint16_t value);                  // 06
    Result<void> write_coils(std::uint16_t start, const std::vector<bool>& values);           // 15
    Result<void> write_registers(std::uint16_t start, std::span<const std::uint16_t> values); // 16

    /// One object of the device identification (function 0x2B, MEI type 0x0E, read code 04).
    Result<std::string> read_identification(std::uint8_t object);

private:
    /// Returns the reply's PDU.
    Result<Bytes> transact(Bytes pdu, Intent intent);

    Channel& channel_;
    Framing framing_;
    std::uint8_t unit_;
    Dialect dialect_;
};

} // namespace fieldferry::modbus
