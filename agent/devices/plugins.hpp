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

/// Neither the driver nor its devices and simulators ever throw: a plugin's exception becomes
/// `Fault::driver_failed` or a mistake. Else the reason, for people. A plugin stays loaded, and
/// the same file gives the same pointer. Any thread may call it.
tl::expected<std::shared_ptr<const Driver>, std::string>
load_driver(const std::string& name, std::span<const std::filesystem::path> plugin_dirs = {});

} // namespace fieldferry::devices
