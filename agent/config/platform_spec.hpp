#pragma once

#include <functional>
#include <string>
#include <vector>

#include "agent/config/settings.hpp"

namespace fieldferry::config {

/// What the configuration must know of a cloud platform.
struct PlatformSpec {
    std::string name;
    std::vector<OptionSpec> options;
    bool needs_url = true;

    struct Review {
        std::vector<Mistake> errors; ///< `key` is one of the uplink's
        std::vector<std::string> warnings;
    };
    /// Optional checks beyond `options`, such as a site that produces more data than the platform
    /// accepts. `site` omits the devices that have errors.
    std::function<Review(const UplinkSettings& uplink, const Settings& site)> review;
};

} // namespace fieldferry::config
