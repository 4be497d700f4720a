#include "agent/devices/plugins.hpp"

#include <map>
#include <mutex>
#include <set>

#include <fmt/core.h>

#include "agent/base/build.hpp"
#include "agent/base/shared_library.hpp"
#include "agent/base/text.hpp"
#include "agent/devices/built_in_drivers.hpp"
#include "agent/devices/guarded_driver.hpp"

namespace fieldferry::devices {
namespace {

namespace fs = std::filesystem;

using LoadedDriver = tl::expected<std::shared_ptr<const Driver>, std::string>;

std::vector<fs::path> search_path(std::span<const fs::path> plugin_dirs) {
    std::vector<fs::path> folders(plugin_dirs.begin(), plugin_dirs.end());
    folders.push_back(build::driver_dir());
    return folders;
}

LoadedDriver open_plugin(const fs::path& file) {
    const auto refuse = [&](std::string_view why) {
        return tl::unexpected(fmt::format("the plugin {} {}", file.string(), why));
    };
    auto library = SharedLibrary::open(file);
    if (!library) {
        return refuse(
            fmt::format("cannot be loaded ({}); install or build it again", library.error()));
    }
    const auto entry = library->function<const Plugin*()>("fieldferry_plugin");
    const Plugin* plugin = entry != nullptr ? entry() : nullptr;
    if (plugin == nullptr) {
        return refuse("is not a fieldferry driver: its source must end with FIELDFERRY_PLUGIN(…)");
    }
    if (plugin->version != sdk_version) {
        return refuse(fmt::format("was built for SDK version {}, and this is {}; build it again",
                                  plugin->version, sdk_version));
    }
    library->keep();
    try {
        return guard_driver(plugin->driver());
    } catch (...) {
        return refuse("failed to start: " + current_exception_text());
    }
}

} // namespace

std::vector<std::string> driver_names(std::span<const fs::path> plugin_dirs) {
    std::set<std::string> names{computed_driver()->info().name};
    for (const fs::path& folder : search_path(plugin_dirs)) {
        std::error_code missing;
        for (const auto& entry : fs::directory_iterator(folder, missing)) {
            if (entry.path().extension() == ".so") {
                names.insert(entry.path().stem());
            }
        }
    }
    return {names.begin(), names.end()};
}

LoadedDriver load_driver(const std::string& name, std::span<const fs::path> plugin_dirs) {
    static std::mutex mutex;
    static std::map<fs::path, std::shared_ptr<const Driver>> loaded;

    if (name == computed_driver()->info().name) {
        return computed_driver();
    }
    for (const fs::path& folder : search_path(plugin_dirs)) {
        std::error_code ignored;
        const fs::path file = fs::absolute(folder / (name + ".so"), ignored);
        if (name.find_first_of(std::string_view{"/\0", 2}) != std::string::npos ||
            !fs::exists(file, ignored)) {
            continue;
        }
        const std::lock_guard lock(mutex);
        if (const auto known = loaded.find(file); known != loaded.end()) {
            return known->second;
        }
        return open_plugin(file).map([&](auto driver) { return loaded[file] = std::move(driver); });
    }
    const auto names = driver_names(plugin_dirs);
    const std::string hint = did_you_mean(name, names);
    return tl::unexpected(fmt::format("there is no driver `{}`; {}", printable(name),
                                      hint.empty() ? "the drivers are " + join(names) : hint));
}

} // namespace fieldferry::devices
