#pragma once

#include <cstdint>
#include <memory>
#include <tuple>
#include <vector>

#include "agent/config/settings.hpp"

namespace fieldferry::config {

/// Compares the file and its profiles on disk with the text that settings were loaded from. It
/// reads them only when their size or time has changed.
class FileComparison {
public:
    explicit FileComparison(const Settings& settings) : source_(settings.source) {}

    /// A file that differs or is missing; empty if there is none.
    const std::filesystem::path& changed_file();

private:
    /// A file's inode, size and change time.
    using Stamp = std::tuple<std::uint64_t, std::int64_t, std::int64_t, std::int64_t>;

    std::shared_ptr<const Source> source_;
    std::vector<Stamp> stamps_;
    std::filesystem::path changed_;
};

} // namespace fieldferry::config
