#pragma once

#include <set>
#include <span>
#include <string>
#include <vector>

#include "agent/config/document/tree.hpp"
#include "agent/config/platform_spec.hpp"
#include "agent/config/remote/overrides.hpp"
#include "agent/config/settings.hpp"

// What may be set from afar. Each function gives its objections, as "a.key: why".
namespace fieldferry::config {

using Violations = std::vector<std::string>;

/// Shown in place of a secret.
inline constexpr std::string_view hidden_secret = "(hidden)";

/// The keys whose values are secrets, wherever they stand.
using SecretKeys = std::set<std::string, std::less<>>;
SecretKeys secret_keys(std::span<const PlatformSpec> platforms, const Settings& site);

/// By its text alone, so that a refusal tells nothing of the present values.
Violations check_patch(std::span<const Override> patch, RemoteConfig level);

/// By the trees alone, so that no file is opened for whoever asks.
Violations check_keys(const Node& file, const Node& changed);

/// An uplink that goes elsewhere must not take along a secret from before the override at
/// `first_new`, or it would hand that to whoever asked.
Violations check_credentials(const Node& before, const Node& after, std::size_t first_new,
                             const SecretKeys& secrets);

/// Outputs, the local rules and what those depend on stay as the file has them.
Violations check_safety(std::span<const KeyPath> changes, const Settings& file,
                        const Settings& changed);

} // namespace fieldferry::config
