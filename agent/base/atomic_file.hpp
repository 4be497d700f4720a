#pragma once

#include <filesystem>
#include <string>
#include <string_view>

#include <sys/types.h>
#include <tl/expected.hpp>

namespace fieldferry {

/// Replaces the file in one step, and syncs it to disk. The error is a message for the user.
tl::expected<void, std::string> replace_file(const std::filesystem::path& file,
                                             std::string_view content, mode_t mode);

} // namespace fieldferry
