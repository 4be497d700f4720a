#pragma once

#include <filesystem>
#include <string_view>

#include <fieldferry/time.hpp>

// Information about this build. Folders are relative to the program, so a tree can be moved.
namespace fieldferry::build {

std::string_view version();
/// The version and the day of the build.
const char* id();

/// A day before the build, to allow for time zones. A clock before this is certainly wrong.
Timestamp date();

/// The shipped plugins, each NAME.so.
std::filesystem::path driver_dir();

/// See module.hpp.
std::filesystem::path module_dir();

/// The shipped profiles, each NAME.yaml.
std::filesystem::path profile_dir();

} // namespace fieldferry::build
