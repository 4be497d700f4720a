#include "agent/config/source.hpp"

#include "agent/config/remote/patching.hpp"
#include "agent/config/remote/policy.hpp"
#include "agent/config/sections/sections.hpp"

namespace fieldferry::config {

Node ReparsedFile::with(std::span<const Override> overrides) {
    return apply_overrides(file_, overrides, reader_.tree());
}

Changed assemble(const std::filesystem::path& file, Texts texts, std::vector<Override> overrides,
                 std::span<const PlatformSpec> platforms, Secrets secrets) {
    LoadContext reader{file, std::move(texts)};
    const auto invalid = [&] { return tl::unexpected(Refusal{false, reader.errors().lines()}); };
    const auto forbidden = [](Violations why) {
        return tl::unexpected(Refusal{true, std::move(why)});
    };

    const Node* written = reader.open(file);
    if (written == nullptr) {
        return invalid();
    }
    if (written->is_null()) {
        // A failed save can leave an empty file, and accepting it would drop every backlog.
        reader.error(written->location(), "",
                     "the file is empty; it needs a section such as `agent` or `devices`");
        return invalid();
    }
    std::erase_if(overrides,
                  [&](const Override& each) { return each.base != base_of(*written, each.path); });
    Settings settings = read_settings({reader, *written, ""}, platforms, secrets);
    if (!overrides.empty() && reader.errors().count() == 0) {
        const Node changed = apply_overrides(*written, overrides, reader.tree());
        if (auto violations = check_keys(*written, changed); !violations.empty()) {
            return forbidden(std::move(violations));
        }
        if (auto violations =
                check_credentials(*written, changed, 0, secret_keys(platforms, settings));
            !violations.empty()) {
            return forbidden(std::move(violations));
        }
        // Safety violations are reported even if the change also has errors.
        const auto changes = differences(*written, changed);
        Settings next = read_settings({reader, changed, ""}, platforms, secrets);
        if (auto violations = check_safety(changes, settings, next); !violations.empty()) {
            return forbidden(std::move(violations));
        }
        settings = std::move(next);
    }
    if (reader.errors().count() != 0) {
        return invalid();
    }
    settings.warnings = reader.warnings().lines();
    settings.source = std::make_shared<const Source>(Source{reader.texts(), std::move(overrides)});
    return std::make_shared<const Settings>(std::move(settings));
}

} // namespace fieldferry::config
