#include "agent/config/last_good/fallback.hpp"

#include "agent/config/last_good/copy.hpp"
#include "agent/config/last_good/location.hpp"
#include "agent/config/sections/sections.hpp"
#include "agent/config/source.hpp"

namespace fieldferry::config {
namespace {

/// Adds the uplinks and the console to settings that were loaded without secrets.
std::shared_ptr<const Settings> with_available_secrets(const Settings& bare,
                                                       std::span<const PlatformSpec> platforms) {
    auto settings = std::make_shared<Settings>(bare);
    ReparsedFile tree{bare};
    const Field root{tree.reader(), tree.with(overrides_of(bare)), ""};
    settings->console = read_console(root["console"]);
    if (tree.reader().errors().count() != 0) {
        settings->console.reset();
        settings->warnings.push_back("the console is not started: " +
                                     tree.reader().errors().lines().front());
    }
    settings->uplinks.clear();
    read_uplinks(root["uplinks"], platforms, *settings);
    return settings;
}

} // namespace

Loaded load_last_good(const std::filesystem::path& file, std::span<const PlatformSpec> platforms) {
    for (const std::filesystem::path& folder : data_dir_candidates(file)) {
        const auto texts = read_last_good(folder, file);
        if (!texts) {
            continue;
        }
        if (Loaded whole = load_texts(file, *texts, platforms, Secrets::needed)) {
            return whole;
        }
        Loaded bare = load_texts(file, *texts, platforms, Secrets::optional);
        if (!bare) {
            bare.error().insert(bare.error().begin(), "the last good configuration, in " +
                                                          folder.string() + ", has errors too:");
            return bare;
        }
        return with_available_secrets(**bare, platforms);
    }
    return tl::unexpected(ConfigErrors{"no last good configuration was found for this file"});
}

} // namespace fieldferry::config
