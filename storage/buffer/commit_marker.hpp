#pragma once

#include <filesystem>
#include <optional>

#include "storage/buffer/summary.hpp"

// SQLite takes a damaged WAL for one that a crash cut short, and silently goes back to an earlier
// commit. The tally is a note beside the file of how far it had come, so that this is noticed and
// no `seq` is given twice. It is written after a commit and never synced: it may lag, never lead.
namespace fieldferry::storage::detail {

std::filesystem::path commit_marker_path(const std::filesystem::path& buffer);

/// Failure is no error, since the tally may lag.
void write_commit_marker(const std::filesystem::path& buffer, const BufferHead& head);

/// Throws if the file, whose summary this is, has had later commits.
void check_commit_marker(const std::filesystem::path& buffer, const std::optional<Summary>& stored);

} // namespace fieldferry::storage::detail
