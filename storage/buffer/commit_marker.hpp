#pragma once

#include <filesystem>
#include <optional>

#include "storage/buffer/summary.hpp"

// SQLite treats a damaged WAL like one that a crash truncated, and silently returns to an earlier
// commit. The commit marker is a small file with the last committed ids, so that this is detected
// and no `seq` is used twice. It is written after a commit and never synced: it may be behind the
// database, but never ahead.
namespace fieldferry::storage::detail {

std::filesystem::path commit_marker_path(const std::filesystem::path& buffer);

/// Ignores failures, because the marker may be behind.
void write_commit_marker(const std::filesystem::path& buffer, const BufferHead& head);

/// Throws if the marker shows later commits than the file's summary.
void check_commit_marker(const std::filesystem::path& buffer, const std::optional<Summary>& stored);

} // namespace fieldferry::storage::detail
