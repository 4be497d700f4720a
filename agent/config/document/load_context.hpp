#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <set>
#include <string>
#include <tuple>
#include <vector>

#include "agent/config/document/yaml.hpp"

namespace fieldferry::config {

/// Decoded files, by the path under which they were read.
using Texts = std::map<std::filesystem::path, std::shared_ptr<const std::string>>;

/// A list of errors or of warnings.
class Diagnostics {
public:
    struct Diagnostic {
        Location location;
        std::string text; ///< "file:line: subject: message"
    };

    /// A diagnostic for a location is kept once, not for each device that shares the location.
    void add(Location location, std::string dedup_key, std::string text);

    /// Includes those that were not kept.
    [[nodiscard]] std::size_t count() const { return count_; }
    [[nodiscard]] bool full() const { return kept_.size() >= 1000; }
    [[nodiscard]] const std::vector<Diagnostic>& kept() const { return kept_; }
    /// By file and line.
    [[nodiscard]] std::vector<std::string> lines() const;

private:
    std::vector<Diagnostic> kept_;
    std::set<std::tuple<std::uint32_t, std::uint32_t, std::string>> seen_;
    std::size_t count_ = 0;
};

/// The state of one load of a configuration: its files, their trees, and the diagnostics.
class LoadContext {
public:
    /// The `file` of remote overrides. Its "line" is the override's index.
    static constexpr std::uint32_t remote = UINT32_MAX;

    /// Files among `texts` are not read from disk.
    LoadContext(std::filesystem::path file, Texts texts);

    /// Parsed once, however often it is asked for. Null, with an error, if it is unusable; `from`
    /// is where it was named.
    const Node* open(const std::filesystem::path& file, std::optional<Location> from = {});

    void error(Location location, std::string_view subject, std::string_view message);
    void warning(Location location, std::string_view subject, std::string_view message);
    [[nodiscard]] std::string format_diagnostic(Location location, std::string_view subject,
                                                std::string_view message) const;

    [[nodiscard]] const std::filesystem::path& file() const { return file_; }
    [[nodiscard]] Tree& tree() { return tree_; }
    [[nodiscard]] const Texts& texts() const { return texts_; }
    [[nodiscard]] const Diagnostics& errors() const { return errors_; }
    [[nodiscard]] const Diagnostics& warnings() const { return warnings_; }

private:
    Document parse(const std::filesystem::path& file, std::optional<Location> from);

    std::filesystem::path file_;
    Texts texts_;
    Tree tree_;
    std::vector<std::filesystem::path> files_;
    std::map<std::filesystem::path, Document> documents_;
    ExpandedSize expanded_size_;
    Diagnostics errors_;
    Diagnostics warnings_;
};

} // namespace fieldferry::config
