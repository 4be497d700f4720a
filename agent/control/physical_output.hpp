#pragma once

#include <string>

#include "agent/polling/device_registry.hpp"

namespace fieldferry::control {

/// A relay or a register in the field, whatever the configuration calls it and however it scales
/// it.
struct PhysicalOutput {
    std::string port; ///< see `config::port_of`
    std::string driver;
    int address = 0; ///< after all commands that changed it
    int baud = 0;    ///< on a serial bus, two devices at different rates can share an address
    std::string location;

    bool operator==(const PhysicalOutput&) const = default;
};

/// `location` is that of a writable point of the device, which is one of `settings`.
PhysicalOutput output_of(const config::Settings& settings, const config::DeviceSettings& device,
                         const polling::DeviceRegistry& registry, std::string location);

/// Different for different outputs.
std::string to_key(const PhysicalOutput& output);

} // namespace fieldferry::control
