#pragma once

#include <set>
#include <span>
#include <string>
#include <vector>

#include "agent/config/document/tree.hpp"
#include "agent/config/platform_spec.hpp"
#include "agent/config/remote/overrides.hpp"
#include "agent/config/settings.hpp"

// What may be set remotely. Each function returns the violations, as "a.key: why".
namespace fieldferry::config {

using Violations = std::vector<std::string>;

/// The keys whose values are secrets, wherever they appear.
using SecretKeys = std::set<std::string, std::less<>>;
SecretKeys secret_keys(std::span<const PlatformSpec> platforms, const Settings& site);

/// Checks only the patch, so that a refusal reveals nothing about the current values.
Violations check_patch(std::span<const Override> patch, RemoteConfig level);

/// Checks only the trees, so that a remote request cannot make the agent open a file.
Violations check_keys(const Node& file, const Node& changed);

/// An uplink with a new destination must not keep a secret from before the override at `first_new`,
/// or it would send that secret to a server that the requester chose.
Violations check_credentials(const Node& before, const Node& after, std::size_t first_new,
                             const SecretKeys& secrets);

/// The same for a token in the query of a `url`, which `site` has with its variables expanded.
Violations check_url_tokens(const Node& before, const Node& after, std::size_t first_new,
                            const Settings& site);

/// Outputs, the local rules and what those depend on stay as they are in the file.
Violations check_safety(std::span<const KeyPath> changes, const Settings& file,
                        const Settings& changed);

} // namespace fieldferry::config
