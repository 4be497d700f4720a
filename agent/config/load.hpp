#pragma once

#include <filesystem>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include <tl/expected.hpp>

#include "agent/config/platform_spec.hpp"
#include "agent/config/settings.hpp"

namespace fieldferry::config {

/// Each as "file:line: the cause and the fix".
using ConfigErrors = std::vector<std::string>;
using Loaded = tl::expected<std::shared_ptr<const Settings>, ConfigErrors>;

/// A user's shell may not have the service's secrets. With `optional`, the uplinks have only their
/// names, and there is no console.
enum class Secrets : std::uint8_t { needed, optional };

/// Reads the file and the remote overrides that are stored in its `data_dir`. Accesses no device,
/// and writes nothing.
Loaded load(const std::filesystem::path& file, std::span<const PlatformSpec> platforms,
            Secrets secrets = Secrets::needed);

/// The `agent` section alone, even if the others have errors.
tl::expected<AgentSettings, ConfigErrors> load_agent_section(const std::filesystem::path& file);

} // namespace fieldferry::config
