#include "agent/config/load.hpp"

#include "agent/base/text.hpp"
#include "agent/config/sections/sections.hpp"
#include "agent/config/source.hpp"

namespace fieldferry::config {
namespace {

std::shared_ptr<const Settings> with_warning(const Settings& settings, std::string warning) {
    auto warned = std::make_shared<Settings>(settings);
    warned->warnings.push_back(std::move(warning));
    return warned;
}

} // namespace

Loaded load(const std::filesystem::path& file, std::span<const PlatformSpec> platforms,
            Secrets secrets) {
    return load_texts(file, {}, platforms, secrets);
}

Loaded load_texts(const std::filesystem::path& file, Texts texts,
                  std::span<const PlatformSpec> platforms, Secrets secrets) {
    const Changed plain = assemble(file, std::move(texts), {}, platforms, secrets);
    if (!plain) {
        return tl::unexpected(plain.error().reasons);
    }
    const Settings& written = **plain;
    auto kept = read_overrides(written.agent.data_dir);
    if (!kept && kept.error().newer) {
        return tl::unexpected(ConfigErrors{kept.error().message});
    }
    if (!kept) {
        return with_warning(written, kept.error().message + "; the remote changes are ignored");
    }
    if (kept->overrides.empty()) {
        return *plain;
    }
    // The file wins, because its owner can fix it.
    const Changed changed =
        assemble(file, written.source->texts, std::move(kept->overrides), platforms, secrets);
    return changed
               ? *changed
               : with_warning(written,
                              "the remote changes do not fit the current file, and are ignored: " +
                                  join(changed.error().reasons, "; "));
}

tl::expected<AgentSettings, ConfigErrors> load_agent_section(const std::filesystem::path& file) {
    LoadContext reader{file, {}};
    const Node* root = reader.open(file);
    if (root == nullptr) {
        return tl::unexpected(reader.errors().lines());
    }
    const Field section = Field{reader, *root, ""}["agent"];
    if (const Field folder = section["data_dir"]; folder && !folder.file_path()) {
        return tl::unexpected(reader.errors().lines());
    }
    return read_agent(section);
}

} // namespace fieldferry::config
