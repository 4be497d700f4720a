#include "agent/base/build.hpp"

namespace fieldferry::build {
namespace {

/// A build folder has `beside` next to the program; an installed tree has `installed`.
std::filesystem::path shipped(const char* beside, const char* installed) {
    std::error_code ignored;
    const auto home = std::filesystem::read_symlink("/proc/self/exe", ignored).parent_path();
    return std::filesystem::is_directory(home / beside, ignored)
               ? home / beside
               : (home / installed).lexically_normal();
}

} // namespace

std::string_view version() {
    return FIELDFERRY_VERSION;
}

const char* id() {
    return FIELDFERRY_BUILD_ID;
}

Timestamp date() {
    return Timestamp{std::chrono::days{FIELDFERRY_BUILD_DAY - 1}};
}

std::filesystem::path driver_dir() {
    return shipped("plugins", FIELDFERRY_BIN_TO_DRIVERS);
}

std::filesystem::path module_dir() {
    return shipped("modules", FIELDFERRY_BIN_TO_MODULES);
}

std::filesystem::path profile_dir() {
    return shipped("profiles", FIELDFERRY_BIN_TO_PROFILES);
}

} // namespace fieldferry::build
