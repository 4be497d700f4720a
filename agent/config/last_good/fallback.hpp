#pragma once

#include "agent/config/load.hpp"

namespace fieldferry::config {

/// The configuration that last ran from `file`, with the remote overrides. An uplink or a console
/// whose secret is gone is left unusable, so that polling and local rules still start.
Loaded load_last_good(const std::filesystem::path& file, std::span<const PlatformSpec> platforms);

} // namespace fieldferry::config
