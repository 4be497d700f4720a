#pragma once

#include <filesystem>
#include <vector>

#include "agent/config/settings.hpp"

// Finding `data_dir` when the file that names it is broken or missing.
namespace fieldferry::config {

/// Keeps a `data_dir` that is not the default in a pointer file: `.FILE.data_dir` beside the file
/// or, if that folder is read-only, one in the default data folder. Without `create` it only
/// updates a pointer that exists.
tl::expected<void, std::string> save_data_dir_pointer(const Settings& settings, bool create);

/// Where the file's last good copy may be, the most likely first.
std::vector<std::filesystem::path> data_dir_candidates(const std::filesystem::path& file);

} // namespace fieldferry::config
