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

/// Each as "file:line: what is wrong and what would be right".
using ConfigErrors = std::vector<std::string>;
using Loaded = tl::expected<std::shared_ptr<const Settings>, ConfigErrors>;

/// A user's shell may lack what the service has. With `optional`, the uplinks have only their
/// names, and there is no console.
enum class Secrets : std::uint8_t { needed, optional };

/// Reads the file, with the changes made from afar that are kept in its `data_dir`.
/// Touches no device, and writes nothing.
Loaded load(const std::filesystem::path& file, std::span<const PlatformSpec> platforms,
            Secrets secrets = Secrets::needed);

/// The `agent` section alone, whatever mistakes the others have.
tl::expected<AgentSettings, ConfigErrors> load_agent_section(const std::filesystem::path& file);

} // namespace fieldferry::config
