#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "agent/config/load.hpp"
#include "agent/config/remote/overrides.hpp"

// Remote changes to loaded settings. They use the file's text from when it was loaded.
namespace fieldferry::config {

struct Refusal {
    bool forbidden = false; ///< if false, the result would have errors
    std::vector<std::string> reasons;
};
using Changed = tl::expected<std::shared_ptr<const Settings>, Refusal>;

/// With a merge patch (RFC 7386), which is a JSON object.
Changed patched(const Settings& present, std::span<const PlatformSpec> platforms,
                std::string_view patch);

/// With these in place of its overrides.
Changed with_overrides(const Settings& present, std::span<const PlatformSpec> platforms,
                       std::vector<Override> overrides);

/// The active overrides.
const std::vector<Override>& overrides_of(const Settings& settings);

/// The keys whose values differ: "devices.tank.interval".
std::vector<std::string> changed_keys(const Settings& before, const Settings& after);

/// The effective configuration, as a JSON object with its secrets hidden.
std::string shown_config(const Settings& settings, std::span<const PlatformSpec> platforms);

/// Each override's key and its value as JSON, with secrets hidden.
std::vector<std::pair<std::string, std::string>>
shown_overrides(const Settings& settings, std::span<const PlatformSpec> platforms);

} // namespace fieldferry::config
