#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace fieldferry {

enum class Parity : char { none = 'N', even = 'E', odd = 'O' };

struct LineFormat {
    std::uint8_t data_bits = 8;
    Parity parity = Parity::none;
    std::uint8_t stop_bits = 1;

    bool operator==(const LineFormat&) const = default;
};

/// "8E1", in either letter case.
std::optional<LineFormat> parse_format(std::string_view text);
std::string to_string(LineFormat format);

struct LineSettings {
    int baud = 9600;
    LineFormat format;

    bool operator==(const LineSettings&) const = default;
};

/// How long `characters` take on the line, start, parity and stop bits included.
std::chrono::microseconds time_on_wire(LineSettings line, double characters);

/// Where a device is found on its link.
struct Placement {
    int address = 1;
    LineSettings line; ///< ignored on a network link

    bool operator==(const Placement&) const = default;
};

enum class Framing : std::uint8_t { tcp, rtu, ascii };

std::string_view to_string(Framing framing);

} // namespace fieldferry
