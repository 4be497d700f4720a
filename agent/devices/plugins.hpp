#pragma once

#include <filesystem>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include <fieldferry/driver.hpp>

// Drivers are looked for as NAME.so in `plugin_dirs`, then among the shipped ones.
namespace fieldferry::devices {

/// Sorted. Loads nothing.
std::vector<std::string> driver_names(std::span<const std::filesystem::path> plugin_dirs = {});

/// Returns the driver, or an error message. The driver and its devices and simulators never throw:
/// a plugin's exception becomes `Fault::driver_failed` or a `Mistake`. A plugin stays loaded, and
/// the same file gives the same pointer. Thread-safe.
tl::expected<std::shared_ptr<const Driver>, std::string>
load_driver(const std::string& name, std::span<const std::filesystem::path> plugin_dirs = {});

} // namespace fieldferry::devices
