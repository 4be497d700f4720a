#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include <tl/expected.hpp>

namespace fieldferry::config {

/// {"devices", "tank", "interval"}
using KeyPath = std::vector<std::string>;

/// One key that was set remotely.
struct Override {
    KeyPath path;
    std::string value; ///< JSON: null, which removes the key, or anything but an object with keys
    /// A hash of the file's value at that key. The override is dropped when that value changes.
    std::uint64_t base = 0;

    bool operator==(const Override&) const = default;
};

/// A change that is rolled back unless `uplink` reconnects.
struct PendingRollback {
    std::string uplink;
    std::vector<Override> before;

    bool operator==(const PendingRollback&) const = default;
};

/// The file `overrides.json` in `data_dir`. It is not in a database, so that `check` can read it
/// beside the running agent and a user can delete it.
struct StoredOverrides {
    std::vector<Override> overrides;
    std::optional<PendingRollback> trial;

    bool operator==(const StoredOverrides&) const = default;
};

struct OverridesError {
    std::string message;
    bool newer = false; ///< written by a later version, and so not to be replaced
};

/// Empty when there is no file.
tl::expected<StoredOverrides, OverridesError> read_overrides(const std::filesystem::path& data_dir);

/// Atomic, and synced to disk when it returns. The error is the reason.
tl::expected<void, std::string> write_overrides(const std::filesystem::path& data_dir,
                                                const StoredOverrides& kept);

} // namespace fieldferry::config
