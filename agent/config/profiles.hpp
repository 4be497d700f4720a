#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "agent/config/document/field.hpp"
#include "agent/config/settings.hpp"

namespace fieldferry::config {

/// The built-in profiles, sorted.
std::vector<std::string> profile_names();
std::filesystem::path shipped_profile(const std::string& name);

struct ShippedProfile {
    std::string summary; ///< the comment on its first line
    std::shared_ptr<const DeviceSettings> device;
};
tl::expected<ShippedProfile, std::string> load_shipped_profile(const std::string& name);

/// The keys of a device's `profile`. Null if it has none, or that is unusable.
const Node* open_profile(const Field& device);
/// A device's keys merged over those of its `profile`. Absent if the profile is unusable.
Field with_profile(const Field& device);

} // namespace fieldferry::config
