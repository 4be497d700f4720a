#pragma once

#include "agent/config/document/load_context.hpp"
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
    [[nodiscard]] LoadContext& reader() { return reader_; }
    /// With overrides.
    [[nodiscard]] Node with(std::span<const Override> overrides);

private:
    LoadContext reader_;
    Node file_;
};

/// As `load`, but the files among `texts` are not read from disk.
Loaded load_texts(const std::filesystem::path& file, Texts texts,
                  std::span<const PlatformSpec> platforms, Secrets secrets);

/// Builds settings from a file and overrides, which must be allowed remotely. `texts` may already
/// hold the file's text. Overrides whose key has changed in the file are dropped.
Changed assemble(const std::filesystem::path& file, Texts texts, std::vector<Override> overrides,
                 std::span<const PlatformSpec> platforms, Secrets secrets);

} // namespace fieldferry::config
