#pragma once

#include <array>
#include <optional>
#include <string_view>
#include <vector>

#include <fieldferry/modbus/mapped_device.hpp>

// The KL-N411x and KL-N412x analog input modules: standard Modbus.
namespace fieldferry::kl_n4000 {

inline constexpr std::uint16_t address_register = 0x30;
inline constexpr std::uint16_t baud_register = 0x31;
inline constexpr std::uint16_t format_register = 0x32;
inline constexpr std::uint16_t filter_register = 0x40;
inline constexpr std::uint16_t zero_registers = 0x60;
inline constexpr std::uint16_t full_registers = 0x90;

inline constexpr std::uint16_t full_count = 10000; ///< an input at full scale
inline constexpr std::uint16_t first_baud_code = 3;
inline constexpr std::array baud_rates{1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200};
inline constexpr std::array<std::string_view, 4> formats{"8E1", "8O1", "8N2", "8N1"};
/// By the number of their identification object.
inline constexpr std::array<const char*, 6> identity_fields{"vendor", "serial",  "version",
                                                            "url",    "product", "model"};

struct Model {
    std::string name; ///< as the module reports it, without the range: "KL-N4118"
    std::uint16_t channels = 8;
    int full_scale = 20;
    std::string unit;
};

/// "KL-N4118-20mA", "KL-N4124-5V-485", in any letter case.
std::optional<Model> parse_model(std::string_view text);

/// The ranges that a module of this name is made in, the most common first; none for another name.
std::vector<std::string> range_endings(std::string_view name);

std::vector<modbus::Field> register_map(const Model& model);

} // namespace fieldferry::kl_n4000
