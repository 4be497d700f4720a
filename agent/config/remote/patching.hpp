#pragma once

#include <span>
#include <string_view>

#include "agent/config/document/tree.hpp"
#include "agent/config/remote/overrides.hpp"

// Overrides and trees.
namespace fieldferry::config {

/// Null if it is not there.
const Node* node_at(const Node& root, std::span<const std::string> path);

/// For `Override::base`. It also changes when the entry that holds the key is added or removed, so
/// that removing a device from the file also drops its overrides.
std::uint64_t base_of(const Node& file, const KeyPath& path);

/// A merge patch (RFC 7386), which is a JSON object, as one override for each of its values.
std::vector<Override> split_patch(std::string_view patch, const Node& file);

/// `earlier` and then `later`, without those that make no difference.
std::vector<Override> combine(std::vector<Override> earlier, std::span<const Override> later,
                              const Node& file);

/// What an override sets has the location {its index, Reader::remote}.
Node apply_overrides(const Node& file, std::span<const Override> overrides, Tree& tree);

/// The paths of the values that differ. An added or removed map is listed by its values.
std::vector<KeyPath> differences(const Node& before, const Node& after);

} // namespace fieldferry::config
