#pragma once

#include <optional>

#include "agent/config/document/load_context.hpp"
#include "agent/config/settings.hpp"

// `last-good.json` in `data_dir`: the text of the file and the profiles that last ran. Variables
// are not expanded in it, and password files are not copied.
namespace fieldferry::config {

/// A path that is the same from any working directory, and whether or not the file exists.
std::filesystem::path identity_of(const std::filesystem::path& file);

/// Atomic. It writes nothing if the copy is the same already.
tl::expected<void, std::string> save_last_good(const Settings& settings);

/// Empty unless `data_dir` has a copy of this `file` that can be trusted like the file itself.
std::optional<Texts> read_last_good(const std::filesystem::path& data_dir,
                                    const std::filesystem::path& file);

} // namespace fieldferry::config
