#pragma once

#include "agent/config/document/reader.hpp"
#include "agent/config/remote/changes.hpp"

namespace fieldferry::config {

struct Source {
    Texts texts;
    std::vector<Override> overrides;
};

/// The tree of a configuration's file, made again from its text.
class ReparsedFile {
public:
    explicit ReparsedFile(const Settings& settings)
        : reader_(settings.file, settings.source->texts), file_(*reader_.open(settings.file)) {}

    [[nodiscard]] const Node& file() const { return file_; }
    /// With overrides.
    [[nodiscard]] Node with(std::span<const Override> overrides);

private:
    Reader reader_;
    Node file_;
};

/// Settings from a file, of which `texts` may hold the text already, and overrides, which must be
/// such as may be set from afar. Those whose key the file has changed are dropped.
Changed assemble(const std::filesystem::path& file, Texts texts, std::vector<Override> overrides,
                 std::span<const PlatformSpec> platforms, Secrets secrets);

} // namespace fieldferry::config
